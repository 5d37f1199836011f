"""The matrix module: small dense linear algebra on 8 or 16 problems at once.

Every number holds one value for each lane, and each operation on it is a vector
instruction. A kernel therefore reads as if it solved one problem, with two differences: it
chooses with `where` instead of `if`, and a loop runs until every lane has finished. No operation
mixes lanes, and a finished lane is left untouched, so no result depends on its neighbours.
"""
