"""The algorithms: compiled with the matrix module `_lanes`, or in `large` with NumPy.

They work in the coordinates of a `RowSpace` or a `Frame`, where the power budget is 1. Rates are
in nats. Arrays have one row for each problem; results are written into the last arguments.
"""
