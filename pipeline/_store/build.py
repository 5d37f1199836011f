"""Builds a store beside the old one, carries the old results over, and swaps it in."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ZstdCodec

from pipeline._keys import caption
from pipeline._store.attributes import Attributes
from pipeline._store.files import SCRATCH, DurableFiles, Guard, swap_in
from pipeline._store.store import Store, publish
from pipeline._study.older_formats import FORMAT_2_NAMES
from pipeline._study.store_layout import Layout, boxes, spans
from pipeline._study.template import Template
from solvers import Status

_COORDINATE_CHUNK = 2**18


def build(
    folder: Path,
    check_lock: Guard,
    layout: Layout,
    attributes: Attributes,
    old: Store | None = None,
    discarded: Collection[str] = (),
) -> Store:
    """The new store, with the results of `old` but for those of the discarded labels."""
    check_lock()
    files = DurableFiles(folder / SCRATCH / "next.zarr", folder / SCRATCH, check_lock)
    group = zarr.create_group(files, zarr_format=3)
    template = Template.of(attributes.config)
    arrays = _axes(group, layout, template) | _followers(group, layout, template)
    further = [name for name in arrays if name not in layout.dims("status")]
    for name in layout.names:
        arrays[name] = _variable(group, layout, name, further)
        if old is not None and name in old.layout.variables:
            _copy(name, old, arrays[name], layout, discarded)
    publish(files, attributes, arrays)
    swap_in(folder, files.root, check_lock)
    store = Store.open(folder, check_lock)
    assert store is not None
    return store


def _create(group: Any, name: str, **options: Any) -> Any:
    # Random floats hardly compress, so they get the level that only squeezes repeats.
    level = 1 if str(options["dtype"]).startswith("int") else -1
    return group.create_array(
        name,
        compressors=ZstdCodec(level=level, checksum=True),
        # With the default separator, every chunk would add folders to the count of files.
        chunk_key_encoding={"name": "default", "separator": "."},
        **options,
    )


def _coordinate(group: Any, name: str, sizes: dict[str, int], dtype: Any, **attributes: str) -> Any:
    return _create(
        group,
        name,
        shape=tuple(sizes.values()),
        chunks=tuple(min(size, _COORDINATE_CHUNK) for size in sizes.values()),
        dtype=dtype,
        dimension_names=tuple(sizes),
        attributes={"units": "1", "long_name": name, **attributes},
    )


def _units(key: str, template: Template) -> str:
    return caption(key, template.groups, template.own_names).unit or "1"


def _axes(group: Any, layout: Layout, template: Template) -> dict[str, Any]:
    arrays = {}
    for axis in layout.grid.axes:
        for key in axis.keys:
            along, units = {axis.name: len(axis.rows)}, _units(key, template)
            arrays[key] = _coordinate(group, key, along, template.dtype(key), units=units)
            arrays[key][:] = axis.values(key)
    sizes = {"solver": len(layout.labels)}
    arrays["solver"] = _coordinate(group, "solver", sizes, str, long_name="solver label")
    arrays["solver"][:] = np.array(layout.labels, dtype=object)
    count = layout.realizations
    arrays["realization"] = _coordinate(group, "realization", {"realization": count}, "int64")
    for span in spans(0, count, _COORDINATE_CHUNK):
        arrays["realization"][span] = np.arange(span.start, span.stop)
    return arrays


def _followers(group: Any, layout: Layout, template: Template) -> dict[str, Any]:
    """A coordinate for each number that follows the grid."""
    arrays, grid = {}, layout.grid
    for key in set(template.followers(grid)) - {*FORMAT_2_NAMES, *layout.names, *layout.sizes}:
        numbers, formula = template.over(grid, key), template.given(key)
        if np.isnan(numbers).all():
            continue
        sizes = {grid.axes[n].name: grid.shape[n] for n in template.axes_of(formula, grid)}
        dtype = template.dtype(key) if np.isfinite(numbers).all() else "float64"
        units = _units(key, template)
        arrays[key] = _coordinate(group, key, sizes, dtype, units=units, follows=formula)
        arrays[key][...] = numbers.reshape(arrays[key].shape).astype(dtype)
    return dict(sorted(arrays.items()))


def _variable(group: Any, layout: Layout, name: str, coordinates: list[str]) -> Any:
    variable = layout.variables[name]
    attributes: dict[str, Any] = {"units": variable.units, "long_name": variable.long_name}
    if coordinates:
        attributes["coordinates"] = " ".join(coordinates)
    if name == "status":
        attributes["flag_values"] = [int(status) for status in Status]
        attributes["flag_meanings"] = " ".join(status.name.lower() for status in Status)
    return _create(
        group,
        name,
        shape=layout.shape(name),
        chunks=layout.chunks(name),
        dtype=variable.dtype,
        fill_value=variable.fill,
        dimension_names=layout.dims(name),
        attributes=attributes,
    )


def _copy(name: str, old: Store, array: Any, layout: Layout, discarded: Collection[str]) -> None:
    """Fill each new chunk in one write. Old values keep their order, so each reads one box."""
    variable = layout.variables[name]
    places = [np.array(positions) for positions in layout.grid.positions(old.layout.grid)]
    if variable.per_solver:
        places.append(np.arange(len(old.layout.labels)))
    inner = tuple(slice(old.layout.sizes[dim]) for dim in variable.inner)
    outer = (*array.shape[: len(places)], old.layout.realizations)
    for *box, span in boxes(outer, array.chunks):
        if variable.per_solver and layout.labels[box[-1].start] in discarded:
            continue
        source = [
            slice(*np.searchsorted(place, (part.start, part.stop)).tolist())
            for place, part in zip(places, box, strict=True)
        ]
        if any(part.start == part.stop for part in source):
            continue
        values = old.read(name, (*source, span, *inner))
        extent = [part.stop - part.start for part in box]
        data = np.full((*extent, *values.shape[len(box) :]), variable.fill, variable.dtype)
        targets = (p[s] - b.start for p, s, b in zip(places, source, box, strict=True))
        data[np.ix_(*targets)] = values
        array[(*box, span, *inner)] = data
