"""Running a plan: scheduling its replications, computing them, and writing them to the store.

The driver is the process that the user started. The modules call one another in this order:

- `request` starts the cluster when it is first needed, and `run` takes one plan from start to finish.
- `admission` refuses a store whose results the present code would not give, which `spot_check` finds out.
- `missing_work` finds the replications that the store lacks, and `work_queue` cuts them into batches.
- `scheduler` sends the batches to the cluster, where `worker` computes them.
- `background_writer` stores the results, and `publishing` commits them with a summary.
"""
