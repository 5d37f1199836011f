"""The semidefinite program for SINR targets of single-antenna users, as a layout for `conic`.

Each user k has a covariance W_k, and Z is the artificial noise's. Write `rest` for what a listener
hears beside a message. An SINR of γ at the user, and of at most t at an eavesdropper, read

    h (W - γ rest) h^H ≥ γ (1 + v),        G (t rest - W) G^H + t I ⪰ 0,

where v is the further noise of a power splitter. By the S-lemma, (H + Δ) M (H + Δ)^H + c I ⪰ 0
holds for all ‖Δ‖ ≤ r exactly when R M R^H + diag((c - μ) I, μ I) ⪰ 0 for some μ ≥ 0, with
R = [H; r I]. A design loses nothing by being projected on the channels' row space, even then:
that only projects each Δ, which stays in its ball.
"""
