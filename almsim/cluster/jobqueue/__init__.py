"""Starting Dask workers through a job queue: SLURM, PBS or Grid Engine."""
