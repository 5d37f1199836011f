"""One user's problems on large arrays: the optimum and its proof, local optima, and feasibility.

Newton's method runs on a narrow factor of the covariance, with conjugate gradients in place of a
dense system, at O(n³) a step. It takes one problem at a time, in NumPy: at such sizes BLAS is
faster than the lanes.
"""
