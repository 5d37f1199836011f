# @package _global_
# Secrecy rate against the number of single-antenna energy receivers, colluding or not.
name: receivers
# With one antenna at the information receiver, both cases have a certified optimum.
system: {n_tx: 4, n_ir: 1, n_er: 1, streams: 1, power_dbm: 25, harvest_dbm: -35}
grid:
  receivers: [1, 2, 3, 4, 6, 8]
  colluding: [false, true]
solvers: [capacity, newton]
realizations: 200
figure:
  title: Secrecy rate against the number of energy receivers
  curves: colluding
