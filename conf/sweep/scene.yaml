# @package _global_
# Two users' sum secrecy rate as a reflecting surface moves from the transmitter towards them.
defaults:
  - override /channel: geometry

name: scene
system:
  {users: 2, n_ir: 1, n_er: 1, harvest_dbm: null, noise_ir_dbm: -80, noise_er_dbm: -80}
channel:
  position:
    tx: [0, 0, 10]
    ir: [[50, 2, 1.5], [45, -12, 1.5]]
    er: [35, -4, 1.5]
    surface: ["${variables.x}", 6, 5]
  spread: {ir: 3}
  exponent_surface: 2.2
grid:
  x: range(0, 70, 10)
solvers: [continuous, two_bits, random, no_surface]
options:
  continuous: {method: capacity}
  two_bits: {method: capacity, bits: 2}
  random: {method: capacity, phases: random}
  no_surface: {method: capacity, phases: none}
realizations: 32
figure:
  title: Sum secrecy rate against the surface's position
  labels:
    x: Position $x$ of the surface (m)
    ir: Users
    er: Eavesdropper
    continuous: Continuous phases
    two_bits: Two-bit phases
    random: Random phases
    no_surface: No surface
