# @package _global_
# Secrecy rate against the power budget.
name: power
system: {n_tx: 4, harvest_dbm: -30}
grid:
  power_dbm: [18, 20, 22, 24, 26, 28, 30, 32]
solvers: [capacity, an_ibcd, ibcd, sdr_single]
realizations: 100
figure:
  kind: auto
  title: Secrecy rate against transmit power
