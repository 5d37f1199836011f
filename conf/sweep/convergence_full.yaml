# @package _global_
# IBCD with two streams from five starts on the paper's 2x2 pair, against the SDR optimum.
defaults:
  - override /channel: fixed

name: convergence_full
# The printed pair is noise-normalised: the 50 dB loss and the -50 dBm noise cancel.
channel:
  ir: [["-0.8355-0.4547j", "1.5249+0.9305j"], ["1.1033-0.9940j", "1.6232-1.0196j"]]
  er: [["0.1409-0.1914j", "0.3241+0.2328j"], ["0.7981+0.7771j", "-0.9295+0.0945j"]]
system: {n_tx: 2, streams: 2, power_dbm: 20, harvest_dbm: -30}
grid:
  start: [0, 1, 2, 3, 4]
solvers: [ibcd, sdr_full]
options:
  ibcd: {init: warm}
realizations: 1
store: {history: true}
figure:
  kind: convergence
  title: Convergence with full streams
