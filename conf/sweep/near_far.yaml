# @package _global_
# Three single-antenna energy receivers that are 40 dB stronger than the information receiver.
name: near_far
system:
  {n_tx: 4, n_ir: 1, n_er: 1, streams: 1, receivers: 3, power_dbm: 30, loss_ir_db: 70, loss_er_db: 30}
grid:
  harvest_dbm: [-15, -10, -7, -5, -4, -3, -2]
solvers: [capacity, newton, isotropic_noise]
realizations: 200
figure:
  title: Near energy receivers, far information receiver
