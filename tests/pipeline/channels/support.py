import re
import shlex

import h5py
import numpy as np
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser

from pipeline._channels import Group, Scene, parse_channel, quote_override


def scene(n_tx=4, n_ir=2, n_er=3, loss_ir_db=0, loss_er_db=0, receivers=1, groups=(), users=1):
    ers = Group("er", receivers, n_er, loss_er_db)
    return Scene(n_tx, n_ir, loss_ir_db, (ers, *(Group(*group) for group in groups)), users)


def draw(source, start, stop, seed=0, **settings):
    return source.draw(seed, start, stop, scene(**settings))


def random_channels(*shape, seed=0):
    real, imag = np.random.default_rng([seed, *shape]).normal(size=(2, *shape))
    return real + 1j * imag


def read(**settings):
    """Both links of channel=file, as (realization, rx, tx)."""
    source = parse_channel({"kind": "file", **settings})
    sizes = source.sizes
    return draw(source, 0, sizes.pop("realizations"), **sizes).arrays[:2]


def assert_reads(h_ir, h_er, **settings):
    for got, expected in zip(read(**settings), (h_ir, h_er), strict=True):
        np.testing.assert_array_equal(got, np.array(expected, complex, ndmin=3), strict=True)


def suggestions(error):
    """The settings that each suggestion in a message gives once pasted into a shell."""
    lines = re.findall(r"""^  (["']?channel\..*)""", str(error), re.MULTILINE)
    return [_pasted(line) for line in lines if "<" not in line]


def suggested(error):
    return suggestions(error)[0]


def refusal(**settings):
    with pytest.raises(ValueError) as raised:
        read(**settings)
    return str(raised.value)


def _pasted(line):
    parsed = OverridesParser.create().parse_overrides(list(map(quote_override, shlex.split(line))))
    return {item.key_or_group.removeprefix("channel."): item.value() for item in parsed}


def cell_array(matrices):
    cells = np.empty((1, len(matrices)), object)
    for i, matrix in enumerate(matrices):
        cells[0, i] = matrix
    return cells


def save_v73(path, variables):
    """Write as MATLAB's save -v7.3 does: reversed axes, records for complex, cells by reference."""

    def write(group, name, value):
        if isinstance(value, dict):
            node, label = group.create_group(name), "struct"
            for field, content in value.items():
                write(node, field, content)
        elif isinstance(value, str):
            node, label = group.create_dataset(name, data=np.uint16([[*value.encode()]]).T), "char"
        elif value.dtype == object:
            node, label = group.create_dataset(name, value.T.shape, h5py.ref_dtype), "cell"
            refs = group.file.require_group("#refs#")
            for index in np.ndindex(value.shape):
                node[index[::-1]] = write(refs, str(len(refs)), value[index]).ref
        else:
            data = np.ascontiguousarray(value.T)
            if np.iscomplexobj(data):
                data = data.view([("real", float), ("imag", float)])
            node, label = group.create_dataset(name, data=data, compression="gzip"), "double"
        node.attrs["MATLAB_class"] = np.bytes_(label)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_octave_hdf5(path, variables):
    """Write as Octave's save -hdf5 does: a group with a type and a value for each variable."""

    def write(parent, name, value):
        group = parent.create_group(name)
        group.attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
        if isinstance(value, dict):
            group["type"], inner = np.bytes_("scalar struct"), group.create_group("value")
            for field, content in value.items():
                write(inner, field, content)
        elif isinstance(value, str):
            group["type"], group["value"] = np.bytes_("string"), np.int8([[*value.encode()]]).T
        elif value.dtype == object:
            group["type"], inner = np.bytes_("cell"), group.create_group("value")
            inner["dims"] = value.shape[::-1]
            for n, content in enumerate(value.ravel("F")):
                write(inner, f"_{n:0{len(str(value.size))}}", content)
        else:
            data, is_complex = np.ascontiguousarray(value.T), np.iscomplexobj(value)
            group["type"] = np.bytes_("complex " * is_complex + "matrix")
            group["value"] = data.view([("real", float), ("imag", float)]) if is_complex else data

    with h5py.File(path, "w") as file:
        for name, value in variables.items():
            write(file, name, value)
