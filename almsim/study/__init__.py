"""The engine: design -> cells -> batches -> Dask -> Zarr. It knows nothing of GARCH."""
