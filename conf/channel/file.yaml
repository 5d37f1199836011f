# Channels from MATLAB, NumPy, HDF5, CSV or text files. See docs/how-to/channel-files.md.
kind: file
path: null  # a file, a folder or a pattern; null where ir and er each name a file
ir: null  # a variable, such as H_bob or H[user=0]; without path, FILE or FILE:VARIABLE
er: null
groups: {}  # NAME: the same, for named groups of receivers
axes: null  # such as [rx, tx, realization]
er_axes: null  # null: the same as axes
shape: null  # splits a table that holds many matrices, such as [-1, 2, 4]
er_shape: null  # null: the same as shape
ir_imag: null  # the imaginary part, where it is stored apart
er_imag: null
conjugate: []  # the links that are stored as h and used as its conjugate, such as [ir, er]
repeats: 1  # realizations made from one pair, each with a new estimation error
includes_loss: false  # true: do not apply system.loss_ir_db and system.loss_er_db
error_ir: 0.0  # variance of the estimation error, as a share of the mean gain of the link
error_er: 0.0
radius_ir: 0.0  # bound on the error, as a share of the norm of the channel
radius_er: 0.0
