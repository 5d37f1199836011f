# @package _global_
# Secrecy rate against the energy receiver's distance: 30 dB of loss at 1 m, and the exponent 2.8.
name: distance
variables: {distance: 5}
system:
  n_tx: 4
  power_dbm: 25
  harvest_dbm: -30
  loss_er_db: ${calc:'30 + 28 * log10(${variables.distance})'}
grid:
  distance: [1, 2, 3, 4, 5, 6, 7]
solvers: [capacity, newton, isotropic_noise, sdr_single]
realizations: 500
figure:
  title: Secrecy rate against the energy receiver's distance
  labels: {distance: Distance of the energy receiver (m)}
