# A direct path between half-wavelength linear arrays, plus Rayleigh scattering.
kind: rician
k_factor: 3.0  # direct over scattered power, linear (not dB)
k_factor_er: null  # null: the same as k_factor
departure_ir_deg: 0.0  # angles from broadside
departure_er_deg: 30.0
departure_step_deg: 0.0  # from each receiver of a group to the next
user_step_deg: 0.0  # from each user to the next
departure_deg: {}  # GROUP: angle, for named groups; otherwise departure_er_deg
arrival_ir_deg: 0.0
arrival_er_deg: 0.0
correlation_tx: 0.0  # of the scattered part
correlation_ir: 0.0
correlation_er: 0.0
includes_loss: false  # true: do not apply system.loss_ir_db and system.loss_er_db
error_ir: 0.0  # variance of the estimation error, as a share of the mean gain of the link
error_er: 0.0
radius_ir: 0.0  # bound on the error, as a share of the norm of the channel
radius_er: 0.0
