"""A user's function as a method. It is never trusted."""

from solvers._methods.user.calling import batched, bind, is_batched
from solvers._methods.user.designs import covariance_factor, split_design
from solvers._methods.user.errors import describe_error

__all__ = ["batched", "bind", "covariance_factor", "describe_error", "is_batched", "split_design"]
