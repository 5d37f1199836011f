# Nodes at positions in metres, with a path loss by distance, Rician fading and an optional surface.
kind: geometry
position: {}  # tx, ir, er, surface or GROUP: [x, y, z], or a list with a place for each member
spread: {}  # ir, er or GROUP: the radius of a horizontal disc in which each is placed anew
wavelength: 0.125  # metres
loss_1m_db: 30.0
exponent: 3.5
exponent_surface: null  # of the links to and from the surface; null: the same as exponent
k_factor: 3.0  # line of sight over scattered power, linear (not dB); inf: line of sight alone
k_factor_surface: null  # null: the same as k_factor
blocked: []  # those without a direct path, such as [ir]
elements: null  # only with position.surface; null: 32
array: {}  # NAME: x, y or z for a line, or two of them for a plane; by default y, and xz for the surface
rows: {}  # NAME: the elements along a plane's second axis; by default it is as square as can be
spacing: 0.5  # between neighbouring elements, in wavelengths
includes_loss: false  # has no effect: the system's losses are never applied
error_ir: 0.0  # variance of the estimation error, as a share of the mean gain of the link
error_er: 0.0
radius_ir: 0.0  # bound on the error, as a share of the norm of the channel
radius_er: 0.0
