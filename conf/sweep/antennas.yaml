# @package _global_
# Secrecy rate against the number of transmit antennas.
name: antennas
system: {power_dbm: 20, harvest_dbm: -30}
grid:
  n_tx: [2, 3, 4, 6, 8, 12, 16]
solvers: [capacity, an_ibcd, ibcd, sdr_single]
realizations: 100
figure:
  kind: auto
  title: Secrecy rate against array size
