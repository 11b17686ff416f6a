kind: sge
workers: 32      # the most single-threaded workers to scale to
interface: null  # where compute nodes reach the scheduler: an interface such as ib0,
host: null       # or an address
timeout: null    # seconds without any worker before giving up
dashboard: null
tls:
  ca_file: null
  cert: null
  key: null
job:             # passed to dask-jobqueue; add others as +cluster.job.NAME=VALUE
  cores: 4
  memory: 4GB
  walltime: "01:00:00"
  queue: null
  project: null
  parallel_environment: smp  # one that keeps a job's slots on one node; `qconf -spl` lists them
  job_name: almsim
  log_directory: null
  job_script_prologue: []
  job_extra_directives: []
