# @package _global_
# Two users who split their received power between a decoder and a harvester.
name: splitting
system: {n_tx: 4, n_ir: 1, n_er: 1, users: 2, power_dbm: 20, harvest_dbm: null, decoder_noise: 0.5}
grid:
  user_harvest_dbm: [-45, -40, -37, -35, -33, -31]
solvers: [capacity, newton, zero_forcing]
realizations: 100
figure:
  title: Secrecy rate against the users' harvesting target
