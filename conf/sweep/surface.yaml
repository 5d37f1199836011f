# @package _global_
# Secrecy rate against a surface's elements, with tuned phases, random ones and no surface.
defaults:
  - override /channel: surface

name: surface
system: {n_tx: 4, power_dbm: 20, harvest_dbm: -35}
grid:
  elements: [8, 16, 32, 64, 128]
solvers: [tuned, random, no_surface]
options:
  tuned: {method: capacity, phases: tuned}
  random: {method: capacity, phases: random}
  no_surface: {method: capacity, phases: none}
realizations: 100
figure:
  title: Secrecy rate with a reflecting surface
  labels: {tuned: Tuned phases, random: Random phases, no_surface: No surface}
