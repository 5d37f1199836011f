"""Cells and structs within one another, as one cell array for each field at the bottom.

So draws{i}.link{j}.H is the variable draws.link.H, with the subscripts i and j.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from pipeline._files.variables import MAX_NESTING

Fields = tuple[str, ...]

NOT_NUMBERS = np.array("")  # Selection refuses text.
_SAMPLED_CELLS = 16
_MAX_FIELDS = 10_000


class Refusal(ValueError):
    """A sound file that we will not read, as opposed to one that its library cannot."""


class Tree(ABC):
    """One variable of a file, in that format's nodes."""

    what: str

    @abstractmethod
    def cells(self, node: Any) -> np.ndarray | None:
        """The nodes in a cell array; None for any other node."""

    @abstractmethod
    def fields(self, node: Any) -> Mapping[str, Any] | None:
        """The nodes in a struct; None for any other node."""

    @abstractmethod
    def numbers(self, node: Any) -> np.ndarray:
        """The values of a node that is neither, or NOT_NUMBERS."""

    def leaves(self, root: Any) -> dict[Fields, tuple[tuple[int, ...] | None, list[Any]]]:
        """For each chain of fields, the shape of its outermost cells and some of its last nodes."""
        found = islice(self._leaves([root], (), None, 0), _MAX_FIELDS)
        return {fields: (shape, nodes) for fields, shape, nodes in found}

    def gather(self, node: Any, fields: Fields, depth: int = 0) -> np.ndarray:
        """The numbers under a chain of fields, in cells wherever the way leads through cells."""
        self._check(depth)
        if (cells := self.cells(node)) is not None:
            values = np.empty(cells.shape, object)
            for index in np.ndindex(cells.shape):
                values[index] = self.gather(cells[index], fields, depth + 1)
            return values
        struct = self.fields(node)
        if struct is None:
            return NOT_NUMBERS if fields else self.numbers(node)
        if not fields or fields[0] not in struct:
            return NOT_NUMBERS
        return self.gather(struct[fields[0]], fields[1:], depth + 1)

    def _leaves(
        self, nodes: list[Any], fields: Fields, shape: tuple[int, ...] | None, depth: int
    ) -> Iterator[tuple[Fields, tuple[int, ...] | None, list[Any]]]:
        self._check(depth)
        last, inside, by_field = [], [], dict[str, list[Any]]()
        for node in nodes[:_SAMPLED_CELLS]:
            if (cells := self.cells(node)) is not None:
                shape = shape or cells.shape
                inside += list(cells.flat[:_SAMPLED_CELLS])
            elif (struct := self.fields(node)) is not None:
                for name in struct:
                    by_field.setdefault(name, []).append(struct[name])
            else:
                last.append(node)
        if last or not (inside or by_field):
            yield fields, shape, last
        if inside:
            yield from self._leaves(inside, fields, shape, depth + 1)
        for name, own in by_field.items():
            yield from self._leaves(own, (*fields, name), shape, depth + 1)

    def _check(self, depth: int) -> None:
        if depth > 2 * MAX_NESTING:  # A struct array counts as cells, and then as structs.
            raise Refusal(f"{self.what} has cells nested more than {MAX_NESTING} deep.")
