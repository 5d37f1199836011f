"""The compiled algorithms, written with the matrix module `_lanes`.

They work in the coordinates of `RowSpace`: the power budget is 1 and B = diag(gains). Rates are
in nats. Array arguments have one row for each problem; results are written into the last ones.
"""
