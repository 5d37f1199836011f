# Worker processes on this machine, reachable on loopback only.
kind: local
workers: null  # null: one a core
timeout: 120  # seconds to wait while there is no worker
