# Matrices given here, a row for each receive antenna: [["1+0.5j", 0.2], ["-1j", 0.7]].
kind: fixed
ir: null
er: null
groups: {}  # NAME: matrix, for named groups of receivers
repeats: 1  # realizations made from one pair, each with a new estimation error
includes_loss: false  # true: do not apply system.loss_ir_db and system.loss_er_db
error_ir: 0.0  # variance of the estimation error, as a share of the mean gain of the link
error_er: 0.0
radius_ir: 0.0  # bound on the error, as a share of the norm of the channel
radius_er: 0.0
