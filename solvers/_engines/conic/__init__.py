"""Semidefinite programs of any layout, for a whole batch at once.

    maximise    a linear function of covariances X_c ⪰ 0 and numbers x ≥ 0
    subject to  matrix inequalities   C + Σ weight R X_c R^H ⪰ 0,
                and constraints       c + Σ weight Tr(R X_c R^H) + Σ log(another such sum) ≥ 0.

A new problem is posed with `program.Program`, and needs no compiled code of its own. The steps are
taken in the constraints' multipliers y, which stay feasible, so every iterate proves a bound.
`target_factor` solves the one program that precedes all others: whether the targets can be met.
"""
