# Everything in this process and without Dask, for debuggers and profilers.
kind: inline
workers: null  # ignored
