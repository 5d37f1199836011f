# Rayleigh fading in which antennas m and n of an array have the correlation r^|m - n|.
kind: correlated
correlation_tx: 0.5
correlation_ir: 0.0
correlation_er: 0.0
includes_loss: false  # true: do not apply system.loss_ir_db and system.loss_er_db
error_ir: 0.0  # variance of the estimation error, as a share of the mean gain of the link
error_er: 0.0
radius_ir: 0.0  # bound on the error, as a share of the norm of the channel
radius_er: 0.0
