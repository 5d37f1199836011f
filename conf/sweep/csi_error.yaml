# @package _global_
# Designs made for a noisy estimate of the energy receiver's channel, scored on the true one.
name: csi_error
system: {n_tx: 4, power_dbm: 20, harvest_dbm: -30}
grid:
  error_er: [0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3]
solvers: [capacity, newton, zero_forcing, isotropic_noise]
realizations: 500
figure:
  kind: auto
  title: Secrecy rate under estimation error
