# @package _global_
# The usual baselines against the optimum, over the power budget.
name: baselines
# With four antennas, gsvd and zero_forcing would be the same design.
system: {n_tx: 3, harvest_dbm: -30}
grid:
  power_dbm: [18, 20, 22, 24, 26, 28, 30, 32]
solvers: [capacity, newton, gsvd, zero_forcing, nulled, isotropic_noise, waterfilling]
options:
  nulled: {method: zero_forcing, energy_beam: nulled}
realizations: 500
figure:
  kind: auto
  title: Baselines against the optimum
  labels: {nulled: 'ZF, nulled'}
