# Workers in LSF jobs, through dask-jobqueue. See docs/how-to/clusters.md.
kind: lsf
workers: 8  # in all
cores: 1  # workers in each job
memory: null  # of each job, such as 16GB; null: 2GB for each of its workers
walltime: "01:00:00"  # of each job; keep the quotes
queue: null
account: null
interface: null  # the network interface to use, such as ib0
tls: true
timeout: 3600  # seconds to wait while there is no worker
log_directory: outputs/cluster-logs
directives: []  # more header lines for the job script
prologue: []  # shell lines to run before the workers start
