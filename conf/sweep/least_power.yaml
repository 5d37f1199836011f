# @package _global_
# The least transmit power that reaches a secrecy rate. The budget is only a ceiling.
name: least_power
goal: least_power
system: {n_tx: 4, power_dbm: 45, harvest_dbm: -40}
grid:
  rate_target: [1, 2, 4, 6, 8, 10]
solvers: [capacity, newton, isotropic_noise]
realizations: 200
figure:
  title: Least transmit power for a secrecy rate
  labels: {capacity: Optimum}
