"""Running batches on a Dask cluster, local or remote."""
