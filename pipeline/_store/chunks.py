"""Writes results into the chunks of a variable that has one number in each cell.

This is the driver's inner loop. Through zarr's asynchronous layers it costs three times as much,
and a chunk is simple: the whole tile's little-endian bytes, compressed with Zstandard.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from numcodecs import Zstd

from pipeline._store.files import DurableFiles, FormatError
from pipeline._study.grid import Index
from pipeline._study.task import Cells


def write_numbers(
    files: DurableFiles, array: Any, given: Iterable[tuple[Cells, np.ndarray]]
) -> None:
    """Rewrite each chunk once, however many results fall into it. None may span two chunks."""
    shape, dtype, codec = array.chunks, array.dtype.newbyteorder("<"), _codec(array)
    by_chunk: dict[Index, list[tuple[Index, np.ndarray]]] = defaultdict(list)
    for cells, values in given:
        chunk, place = zip(
            *map(divmod, (*cells.point, cells.solver, cells.start), shape), strict=True
        )
        by_chunk[chunk].append((place, values))
    for chunk, parts in by_chunk.items():
        key = f"{array.path}/{array.metadata.encode_chunk_key(chunk)}"
        data = np.full(shape, array.fill_value, dtype)
        if exists := (files.root / key).exists():
            data[...] = np.frombuffer(codec.decode((files.root / key).read_bytes()), dtype).reshape(
                shape
            )
        for (*cell, first), values in parts:
            data[tuple(cell)][first : first + len(values)] = values
        if exists or not np.isnan(data).all():
            files.write(key, codec.encode(data))


def _codec(array: Any) -> Zstd:
    codecs = [codec.to_dict() for codec in array.metadata.codecs]
    is_little_endian = codecs[0].get("configuration", {}).get("endian", "little") == "little"
    if [codec["name"] for codec in codecs] != ["bytes", "zstd"] or not is_little_endian:
        raise FormatError(
            f"The store's {array.path} was rewritten by another program, so it cannot be continued."
        )
    return Zstd(**codecs[1]["configuration"])
