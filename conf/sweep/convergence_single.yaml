# @package _global_
# IBCD with one stream from five starts, against the SDR optimum.
name: convergence_single
system: {n_tx: 4, streams: 1, power_dbm: 10, harvest_dbm: -40}
grid:
  start: [0, 1, 2, 3, 4]
solvers: [ibcd, sdr_single]
options:
  ibcd: {init: warm}
realizations: 1
store: {history: true}
figure:
  kind: convergence
  title: Convergence with one stream
