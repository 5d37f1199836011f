# @package _global_
# The secrecy rate-energy region for a target on the sum of three harvests (Liu, Zhang and Chua).
name: total_energy
# As in arXiv:1307.6110, every receiver has one antenna, and the energy receivers are much nearer
# than the information receiver and do not collude.
system: {n_tx: 4, n_ir: 1, n_er: 1, streams: 1, receivers: 3, power_dbm: 30, harvest_dbm: null,
  loss_ir_db: 70, loss_er_db: 30}
grid:
  total_harvest_dbm: [null, -6, -3, -1, 1, 2, 3, 4, 5]
solvers: [capacity, zero_forcing]
realizations: 100
figure:
  kind: rate_energy
  title: Secrecy rate against the total harvested power
  labels: {capacity: Optimum}
