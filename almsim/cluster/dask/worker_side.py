"""What runs on a Dask worker. It takes and gives bytes, so the scheduler needs neither almsim nor the user's code."""

import os
import pickle
import random
import sys
import threading
import time
from collections import OrderedDict
from functools import cache
from importlib import import_module
from typing import Any

import cloudpickle

from almsim.cluster.base import LostBatch, limit_to_one_thread, result_or_error
from almsim.provenance import machine, versions

# A job's script sets this environment variable to the time, in seconds since 1970, at which its workers retire:
# they take no more work, because the job's walltime is about to end.
RETIREMENT_VARIABLE = "ALMSIM_RETIRES_AT"
MAX_CACHE_BYTES = 2**28
MAX_CACHE_ENTRIES = 4096
# The size and the value of what has been fetched, with the most recently used last.
_cache: OrderedDict[tuple[str, ...], tuple[int, Any]] = OrderedDict()
_cache_lock = threading.RLock()


def _is_cache_full() -> bool:
    return len(_cache) > MAX_CACHE_ENTRIES or sum(size for size, _ in _cache.values()) > MAX_CACHE_BYTES


def fetch(key: tuple[str, ...]) -> Any:
    """Return a value that the driver has left with the scheduler. It is cached, so a worker downloads it once."""
    with _cache_lock:
        if key not in _cache:
            from distributed import get_worker
            from distributed.utils import sync

            worker = get_worker()
            data = sync(worker.loop, worker.scheduler.get_metadata, keys=list(key))
            _cache[key] = len(data), pickle.loads(data)
            while len(_cache) > 1 and _is_cache_full():
                _cache.popitem(last=False)
        _cache.move_to_end(key)
        return _cache[key][1]


def _has_retired() -> bool:
    return time.time() > float(os.environ.get(RETIREMENT_VARIABLE, "inf"))


@cache
def _give_dask_its_own_generator() -> None:
    """Keep Dask from drawing from Python's global generator, as it does in another thread when it sends a message.

    A replication that draws from that generator would otherwise not be repeatable. Dask has no setting for this.
    """
    for name in ("dask.sizeof", "distributed.utils_comm"):
        vars(import_module(name))["random"] = random.Random()


def _outcome(work: bytes) -> Any:
    """Run a pickled (task, batch) on one thread."""
    if _has_retired():
        time.sleep(600)  # The driver is about to end this job. Until then the worker must not take more batches.
        return LostBatch()
    task, batch = pickle.loads(work)
    _give_dask_its_own_generator()
    limit_to_one_thread()
    if (numba := sys.modules.get("numba")) and numba.config.NUMBA_NUM_THREADS > 1:
        numba.set_num_threads(1)
    return task(batch, _has_retired)


def run_on_worker(work: bytes) -> bytes:
    """Run a pickled (task, batch), and return its outcome and this worker's versions and machine, pickled."""
    return bytes(cloudpickle.dumps((result_or_error(lambda: _outcome(work)), versions() | machine())))
