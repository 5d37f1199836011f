# Your own function (rng, n_tx, n_ir, n_er) -> (h_ir, h_er). Add its options as +channel.NAME=VALUE.
kind: custom
function: null  # such as my_module.my_channel
includes_loss: false  # true: do not apply system.loss_ir_db and system.loss_er_db
error_ir: 0.0  # variance of the estimation error, as a share of the mean gain of the link
error_er: 0.0
