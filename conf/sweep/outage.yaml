# @package _global_
# Secrecy outage probability of the optimum against the rate threshold.
name: outage
system: {n_tx: 4, power_dbm: 20, harvest_dbm: -30}
solvers: [capacity]
realizations: 1000000
figure:
  kind: outage
  title: Secrecy outage probability
