# A reflecting surface beside the direct paths, all with Rayleigh fading or from a file.
kind: surface
elements: null  # null: 32, or all of a file's
loss_in_db: 30.0  # from the transmitter to an element
loss_out_ir_db: 40.0  # from an element to the IR
loss_out_er_db: 40.0  # from an element to any other receiver
direct: null  # rayleigh or blocked; null: from the file if there is one, otherwise rayleigh
path: null  # a file that holds the links; the keys down to repeats work as for channel=file
surface_in: null  # elements × transmit antennas
surface_ir: null  # receive antennas × elements
surface_er: null
surface_groups: {}
surface_axes: null  # of the links from the surface; null: as the direct paths'
surface_in_axes: null
ir: null  # the direct paths
er: null
groups: {}
axes: null
er_axes: null
shape: null
er_shape: null
ir_imag: null
er_imag: null
conjugate: []  # the links that are stored as h and used as its conjugate, such as [ir, er]
repeats: 1
includes_loss: false  # true: apply neither these losses nor the system's
error_ir: 0.0  # variance of the estimation error, as a share of the mean gain of the link
error_er: 0.0
radius_ir: 0.0  # bound on the error, as a share of the norm of the channel
radius_er: 0.0
