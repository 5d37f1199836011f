# @package _global_
# A design for the estimation error against the one that trusts the estimate, on the true channels.
name: robust
system: {n_tx: 4, power_dbm: 20, harvest_dbm: -30}
grid:
  error_er: [0.001, 0.003, 0.01, 0.03, 0.1]
solvers: [robust, capacity]
options:
  robust: {outage: 0.05}
realizations: 200
figure:
  title: Designs for an uncertain channel
