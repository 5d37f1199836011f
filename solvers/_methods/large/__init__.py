"""`capacity` and `newton` on large arrays, by the algorithms of solvers/_kernels/large."""
