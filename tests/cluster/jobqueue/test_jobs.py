"""The rules for keeping jobs, against a queue and a clock that the test moves. test_slurm.py has the real thing."""

from pathlib import Path

import pytest

import almsim
from almsim.cluster.dask.workers import JobCounts
from almsim.cluster.jobqueue import queues
from almsim.cluster.jobqueue.queue_commands import JobState
from almsim.cluster.settings import Cluster


class Site:
    def __init__(self, monkeypatch):
        self.now, self.listed, self.names, self.workers, self.cancelled = 0.0, {}, {}, [], []
        monkeypatch.setattr(queues, "time", self)
        job = {"processes": 4, "log_directory": ".", "walltime": "01:00:00"}
        self.jobs = queues.JobManager(
            self, "dummy-name", lambda: self.workers, Cluster("slurm", workers=8, host="h"), job
        )

    def monotonic(self):
        return self.now

    def submit(self, script):
        number = str(len(self.names) + 1)
        self.listed[number], self.names[number] = JobState.QUEUED, script
        return number

    def states(self):
        return dict(self.listed)

    def start(self, number):
        self.listed[number] = JobState.RUNNING
        self.workers += [f"{self.names[number]}-{each}" for each in range(4)]

    def forget(self, number):
        self.listed.pop(number, None)
        self.workers = [name for name in self.workers if not name.startswith(f"{self.names[number]}-")]

    def cancel(self, number):
        self.cancelled.append(number)
        self.forget(number)

    def wait(self, seconds):
        for _ in range(seconds // 10):
            self.now += 10
            self.jobs._update_jobs()
            self.jobs._submit_missing_jobs()


@pytest.fixture
def site(monkeypatch):
    return Site(monkeypatch)


def test_waiting_and_busy_jobs_are_kept_and_retired_ones_replaced(site):
    site.jobs.request(100)
    site.wait(7200)
    assert site.jobs.job_counts() == JobCounts(queued=2, running=0)
    site.start("1")
    site.jobs.request(1)
    site.wait(3400)
    assert not site.cancelled
    site.jobs.request(8)
    site.wait(60)
    assert list(site.listed) == ["1", "2", "3"]
    site.wait(100)
    assert site.cancelled == ["1"]


def test_a_job_cancelled_from_outside_is_replaced_but_not_for_ever(site):
    site.wait(10)
    site.start("1")
    site.wait(10)
    for number in "123":
        site.forget(number)
        site.wait(60)
    assert list(site.listed) == ["4"]
    site.forget("4")
    with pytest.raises(almsim.ClusterError, match="Job 4 ended before any of its workers connected"):
        site.wait(60)


def test_a_job_that_dies_at_once_shows_its_own_log(site):
    site.wait(10)
    Path("almsim-1.err").write_text("noise\n" * 50 + "No module named distributed")
    Path("almsim-11.err").write_text("another job's")
    site.forget("1")
    with pytest.raises(almsim.ClusterError, match=r"noise\nNo module named distributed$"):
        site.wait(60)


def test_a_queue_that_stays_silent_stops_only_a_run_without_workers(site):
    site.wait(10)
    site.start("1")
    site.states = lambda: None
    site.wait(3000)
    site.forget("1")
    site.wait(1500)
    with pytest.raises(almsim.ClusterError, match="the queue has not answered for 1800 s"):
        site.wait(1000)
