"""The paper's problem: one information receiver, and one energy receiver that eavesdrops.

These are its fast paths, with and without artificial noise, and the paper's own iterations. They
work in the coordinates of a `RowSpace`, and take no other shape of problem.
"""
