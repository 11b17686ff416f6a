"""Where work runs: in this process, on a Dask cluster, or through a job queue.

The "driver" is the process that the user started. It sends batches of work to "workers", and stores what they return.
`connect.connect` turns the settings into an `Executor`, which is all that the rest of almsim sees of a cluster.
"""
