kind: remote
address: null  # of a running `dask scheduler`
timeout: 30    # seconds without any worker before giving up
tls:
  ca_file: null
  cert: null
  key: null
