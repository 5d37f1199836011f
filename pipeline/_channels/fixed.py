"""Matrices typed into the configuration."""

from typing import Any

import numpy as np

from pipeline._input.checks import is_list, is_number
from pipeline._input.complex_numbers import parse_complex


def fixed_matrix(link: str, value: Any) -> np.ndarray:
    """As (realization, receiver, rx, tx), from a row, a matrix or a list of realizations.

    A realization is a matrix, or a list with a matrix for each user or receiver.
    """
    if not is_list(value):
        raise ValueError(
            f"channel.{link} is {value!r}; channel=fixed expects a matrix with a row for each "
            f'receive antenna, such as "channel.{link}=[[1+0.5j,0.2],[-1j,0.7]]".'
        )
    entries = _entries(link, value)
    try:
        matrix = np.array(entries, complex, ndmin=3)
    except ValueError:
        raise ValueError(f"The rows of channel.{link} differ in length.") from None
    if matrix.ndim > 4 or matrix.size == 0:
        raise ValueError(
            f"channel.{link} has the shape {matrix.shape}; expected a matrix or a list of "
            "matrices, or for several users or receivers a list of such lists."
        )
    return matrix if matrix.ndim == 4 else matrix[:, None]


def _entries(link: str, value: Any) -> Any:
    if is_list(value):
        return [_entries(link, item) for item in value]
    number = parse_complex(str(value)) if is_number(value) or isinstance(value, str) else None
    if number is None:
        raise ValueError(f"channel.{link} holds {value!r}; expected a number such as 0.3-1.2j.")
    return number
