# @package _global_
# AN-IBCD from five starts, against the certified optimum.
name: convergence_noise
system: {n_tx: 4, power_dbm: 15, harvest_dbm: -35}
grid:
  start: [0, 1, 2, 3, 4]
solvers: [an_ibcd, capacity]
options:
  an_ibcd: {init: warm}
realizations: 1
store: {history: true}
figure:
  kind: convergence
  title: Convergence with artificial noise
