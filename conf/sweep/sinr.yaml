# @package _global_
# The least transmit power that gives three users an SINR, while two harvesters stay below 0 dB.
name: sinr
goal: least_power
system:
  n_tx: 6
  n_ir: 1
  n_er: 1
  users: 3
  receivers: 2
  power_dbm: 30  # only a ceiling
  harvest_dbm: -45
  eavesdropper_sinr_db: 0
grid:
  sinr_db: [0, 5, 10, 15, 20, 25]
solvers: [capacity, zero_forcing]
realizations: 200
figure:
  title: Least transmit power for the users' SINR target
