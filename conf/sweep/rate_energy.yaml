# @package _global_
# The secrecy rate-energy trade-off, with and without artificial noise.
name: rate_energy
system: {n_tx: 4, power_dbm: 20}
grid:
  harvest_dbm: [null, -42, -38, -35, -33, -31, -30, -29, -28, -27, -26, -25]
solvers: [capacity, newton, sdr_single]
realizations: 500
figure:
  kind: rate_energy
  title: Secrecy rate–energy trade-off
