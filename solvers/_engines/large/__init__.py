"""Large arrays: Newton's method on a narrow factor of the covariance, at O(n³) a step.

These algorithms take one problem at a time, in NumPy: at such sizes BLAS is faster than the lanes.
"""
