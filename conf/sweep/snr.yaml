# @package _global_
# Secrecy rate against the mean SNR of both links. The noise varies; budget and target stay.
name: snr
variables: {snr_db: 20}
system:
  n_tx: 4
  power_dbm: 20
  harvest_dbm: -30
  noise_ir_dbm: ${calc:'${system.power_dbm} - ${system.loss_ir_db} - ${variables.snr_db}'}
  noise_er_dbm: ${system.noise_ir_dbm}
grid:
  snr_db: [0, 5, 10, 15, 20, 25, 30]
solvers: [capacity, newton, isotropic_noise, sdr_single]
realizations: 500
figure:
  title: Secrecy rate against SNR
