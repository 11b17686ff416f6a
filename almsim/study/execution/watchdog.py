"""Keeping a watchdog process beside a run in this process. What it does is at the end of `heartbeat.py`."""

import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Iterator

from almsim.cluster import processes
from almsim.study.execution import heartbeat
from almsim.study.execution.signals import owns_process


@contextlib.contextmanager
def watchdog(heartbeat_name: str, report_overdue: bool) -> Iterator[None]:
    """Have a heartbeat watched until the block ends. If no process can be started, go without."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    arguments = [heartbeat.path_of(heartbeat_name), str(os.getpid()), str(int(report_overdue)), encoding]
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            process = processes.start_python("-I", "-S", heartbeat.__file__, *arguments, stdin=subprocess.PIPE)
            stack.enter_context(process)
            stack.callback(process.kill)
            if sys.platform != "win32" and owns_process() and process.stdin:  # Windows delivers no SIGTERM.
                # Python writes the number of each signal here at once, even while it cannot run a handler.
                os.set_blocking(process.stdin.fileno(), False)
                stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(process.stdin.fileno()))
        yield
