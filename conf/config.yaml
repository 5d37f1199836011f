# A sweep from sweep/ is laid over these values. docs/reference/configuration.md describes each key.
defaults:
  - _self_
  - channel: rayleigh
  - cluster: local

name: null

system:
  n_tx: 4
  n_ir: 2
  n_er: 2
  streams: 2  # null: no limit
  power_dbm: 20
  harvest_dbm: -30  # null: no harvesting target
  total_harvest_dbm: null  # a target for all the energy receivers together
  noise_ir_dbm: -50
  noise_er_dbm: -50
  loss_ir_db: 50
  loss_er_db: 50
  harvester: linear  # or logistic, which the last three keys shape
  efficiency: 0.5
  saturation_dbm: -20
  turn_on_dbm: null
  steepness_per_mw: null
  users: 1  # information receivers, each with n_ir antennas and a message of its own
  objective: sum  # or min, of the users' secrecy rates
  user_weights: null  # a list with one for each user
  users_eavesdrop: false  # true: on each other's messages
  cancelling: false  # true: whoever overhears a message first removes the others
  user_harvest_dbm: null  # each user's harvesting target, met by power splitting
  decoder_noise: 1.0  # the share of a user's noise that arises after its splitter
  receivers: 1  # energy receivers, all alike; may be 0
  eavesdrops: true  # false: they are trusted
  colluding: false
  antenna_dbm: null  # per-antenna power constraint
  groups: {}  # NAME: {count, antennas, loss_db, noise_dbm, harvest_dbm, cap_dbm, eavesdrops}
  rate_target: null  # bit/s/Hz, for the other two goals
  sinr_db: null  # in place of rate_target: each user's least SINR, or a list of them
  eavesdropper_sinr_db: null  # with sinr_db: the most that an eavesdropper may get of a message

goal: rate  # or least_power, or most_energy

variables: {}  # NAME: a number, which settings refer to as ${variables.NAME}
grid: {}  # NAME: [values], range(start, stop, step) or linspace(first, last, count)
zip: []  # axes that move together, such as [[n_ir, n_er]]

solvers: null  # [capacity]
options: {}  # LABEL: {NAME: value}
metrics: {}  # NAME: my_module.my_metric
solve_timeout: null  # seconds

realizations: 100
seed: 0
precision: null  # bit/s/Hz; realizations is then the cap

store:
  matrices: false
  history: false

figure:
  kind: auto  # or convergence, outage, cdf, rate_energy, heatmap, beam
  title: null
  x: null  # a swept key; null: the one with the most values
  y: null  # a stored variable or metric, outage or ergodic_rate; null: what the goal optimises
  threshold: null  # bit/s/Hz, for y: outage
  curves: null  # a swept key whose values become curves instead of panels
  labels: {}  # SOLVER or KEY: text, with $mathematics$
  journal: null  # true: no title and no small print

output: null  # null: outputs/NAME-FINGERPRINT
recompute: []  # labels whose stored results are discarded first
dry_run: false
