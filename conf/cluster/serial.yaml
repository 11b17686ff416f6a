kind: serial  # in this process, without Dask
