"""Where work runs: in this process, on a Dask cluster, or through a job queue."""
