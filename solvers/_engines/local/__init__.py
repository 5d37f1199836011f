"""A second-order local optimum in the beams X, for any table of log-det terms.

    minimise f_0(X, r)    with    f_i(X, r) ≤ 0,    ±(‖h_j X‖² - 1) ≤ 0.

Each f is a weighted sum of terms log det(I + H Y Y^H H^H), where Y is some of the columns of X,
plus a linear function of further real unknowns r. For one user, X = [V, V_E], r is a ceiling t on
the leaked rates, and the problem is to minimise t - R_I with R_k - t ≤ 0.

`term_table` says how a problem is posed, and `values` and `derivatives` evaluate it. `penalty`
has the smooth function that stands for a constraint, `damped_step` one Newton step on the sum,
`stages` the tightening of that function, and `iteration` the kernel's loop. `stepping` drives the
kernel, `secrecy_tables` writes our problems as tables, and `local_optimum` turns the results into
designs.
"""
