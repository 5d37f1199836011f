# @package _global_
# Sum secrecy rate against the number of single-antenna users, each with a confidential message.
name: users
# With one antenna at every user and at the eavesdropper, the global optimum is proved.
system: {n_tx: 6, n_ir: 1, n_er: 1, power_dbm: 15, harvest_dbm: null}
grid:
  users: [1, 2, 3, 4]
solvers: [capacity, rzf, zero_forcing, mrt]
realizations: 100
figure:
  title: Secrecy rate against the number of users
