"""Run a plan's jobs in this process, in worker processes or on Dask."""
