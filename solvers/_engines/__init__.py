"""The algorithms, a folder for each. `_methods.route` says which takes a problem.

They are compiled with the matrix module `_lanes`, apart from `large`, which uses NumPy. They work
in the coordinates of a `RowSpace` or a `Frame`, where the power budget is 1, and rates are in nats.
A kernel's arrays have one row for each problem, and it writes its results into its last arguments.
"""
