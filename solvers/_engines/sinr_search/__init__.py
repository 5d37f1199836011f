"""The semidefinite programs of a single-antenna IR among non-colluding eavesdroppers.

Let t be the SINR allowed at each eavesdropper. The unknowns y are a Hermitian Λ_k for each
eavesdropper, a ν_j for each constraint, and the IR's SINR ρ. With Q = Σ G_k^H Λ_k G_k and
N = Σ ν_j M_j, no design with that leak gives the IR more than ρ if

    N + Q - A ⪰ 0,    N - t Q + ρ A ⪰ 0,    Λ_k ⪰ 0,    ν_j ≥ 0,    t Σ Tr Λ_k + Σ ν_j b_j ≤ ρ.

The signal's covariance W and the noise's Z are the multipliers of the first two conditions.
"""
