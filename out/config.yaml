name: tiny
system: {n_ir: 2, streams: 2, power_dbm: 20.0, noise_ir_dbm: -50.0, noise_er_dbm: -50.0,
  loss_ir_db: 50.0, loss_er_db: 50.0, harvester: linear, efficiency: 0.5, saturation_dbm: -20,
  turn_on_dbm: null, steepness_per_mw: null}
channel: {kind: rayleigh, includes_loss: false, error_ir: 0.0, error_er: 0.0}
grid:
  n_tx: [2, 3]
  n_er: [1, 2]
  harvest_dbm: [null, -33]
zip:
- [n_tx, n_er]
solvers: [capacity, ibcd]
options:
  ibcd: {max_iterations: 5}
realizations: 2
seed: 1
precision: null
store: {matrices: true, history: true}
figure: {kind: auto, title: null}
cluster: {kind: inline, workers: null}
output: null
