# @package _global_
# The rate that is guaranteed when two eavesdroppers' channels are known only within a radius.
name: worst_case
system: {n_tx: 4, n_ir: 1, n_er: 1, receivers: 2, streams: 1, power_dbm: 20, harvest_dbm: null}
grid:
  radius_er: [0, 0.05, 0.1, 0.2, 0.3, 0.4]
solvers: [worst_case, capacity, zero_forcing]
realizations: 100
figure:
  title: Designs for a bounded channel error
