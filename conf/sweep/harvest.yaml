# @package _global_
# Secrecy rate against the harvesting target.
name: harvest
system: {n_tx: 4, power_dbm: 25}
grid:
  harvest_dbm: [-50, -45, -40, -35, -30, -25]
solvers: [capacity, an_ibcd, ibcd, sdr_single]
realizations: 100
figure:
  kind: auto
  title: Secrecy rate against harvesting target
