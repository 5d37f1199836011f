"""A second-order local optimum of any problem, in the beams X = [V, V_E] and a ceiling t on leaks.

    minimise t - R_I    with    R_k - t ≤ 0 for each eavesdropper,    ±(‖h_j X‖² - 1) ≤ 0.

`model` has these functions and their derivatives, `penalty` the smooth function that stands for the
constraints, `step` one damped Newton step on their sum, `stages` the tightening of that
function, and `climb` the loop.
"""
