# @package _global_
# Secrecy rate against each antenna's power limit. At 14 dBm the four limits sum to the budget.
name: antenna_limits
system: {n_tx: 4, power_dbm: 20, harvest_dbm: -40}
grid:
  antenna_dbm: [8, 10, 12, 14, 16, 18, 20]
solvers: [capacity, newton, isotropic_noise]
realizations: 200
figure:
  title: Secrecy rate under limits for each antenna
