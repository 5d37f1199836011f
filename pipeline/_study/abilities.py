"""The built-in methods by what they can do. A user's function is in none of these sets."""

from solvers._internal import METHODS

CERTIFYING = frozenset(name for name, method in METHODS.items() if method.certifies)
DESIGNING_FOR_ERRORS = frozenset(name for name, method in METHODS.items() if method.uses_errors)
DESIGNING_FOR_RADII = frozenset(name for name, method in METHODS.items() if method.uses_radii)
TAKING_SINR = frozenset(name for name, method in METHODS.items() if method.takes_sinr)
WITHOUT_ARTIFICIAL_NOISE = frozenset(name for name in METHODS if not METHODS[name].artificial_noise)
SINGLE_STREAM = frozenset(name for name, method in METHODS.items() if method.single_stream)
