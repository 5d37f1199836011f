# A Dask scheduler that is already running.
kind: remote
address: null  # such as tcp://10.0.0.5:8786
timeout: 120  # seconds to wait for the scheduler, and while there is no worker
tls_ca_file: null  # the three files that a tls:// address needs
tls_cert: null
tls_key: null
