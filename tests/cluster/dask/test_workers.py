"""What the driver says while it waits for workers, against a scheduler and a clock that the test moves."""

import pytest

import almsim
from almsim.cluster.dask import workers
from almsim.cluster.dask.workers import JobCounts, WorkerMonitor


class FakeCluster:
    """Serves as the monitor's client, its source of workers and its clock."""

    def __init__(self, monkeypatch, jobs=None, timeout=None):
        self.now = 0.0
        self.jobs = jobs
        self.threads = {}
        self.notes = []
        monkeypatch.setattr(workers, "time", self)
        self.monitor = WorkerMonitor(self.nthreads, self, self.notes.append, timeout)

    def monotonic(self):
        return self.now

    def nthreads(self):
        return self.threads

    def job_counts(self):
        return self.jobs

    def wait(self, seconds):
        for _ in range(seconds):
            self.now += 1
            self.monitor.threads()


def test_queued_jobs_are_reported_at_once_then_each_minute_and_when_they_start(monkeypatch):
    cluster = FakeCluster(monkeypatch, JobCounts(queued=1, running=0))
    cluster.wait(70)
    assert cluster.notes == ["Waiting: 1 job queued, 0 running, 0 workers connected."] * 2
    cluster.jobs = JobCounts(queued=0, running=1)
    cluster.threads = {"worker": 2}
    cluster.wait(200)
    assert cluster.notes[2:] == ["Working: 0 jobs queued, 1 running, 1 worker connected."]
    assert cluster.monitor.threads() == 2


def test_without_a_queue_only_a_long_wait_is_reported_and_the_timeout_ends_it(monkeypatch):
    cluster = FakeCluster(monkeypatch, timeout=30)
    cluster.wait(9)
    assert not cluster.notes
    cluster.wait(22)
    assert cluster.notes == ["Waiting: 0 workers connected."]
    with pytest.raises(almsim.ClusterError, match="no workers for 30 s"):
        cluster.wait(1)
