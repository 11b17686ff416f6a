"""What `replay` says of a result that is not the stored one to the bit."""

import platform

import pytest

import almsim
from almsim.study import replay
from tests.support import experiment

FIELDS = {"x": almsim.Field("x"), "count": almsim.Field("count", dtype="int64")}


def study(x, count=10**9):
    """Replication 0 gives these values. In the others, x is as spread out as it is large, or by 1 if it is 0."""

    def replicate(cell, rng):
        noise = (x or 1) * rng.random()
        return {"x": x + noise if cell["replication"] else x, "count": count}

    return experiment(replicate, FIELDS, version="1")


@pytest.mark.parametrize(
    ("stored", "now", "expected"),
    [
        ((2.0,), (2.0,), "identical"),
        ((2.0,), (2.0 + 7e-12,), "the same but for rounding (by at most 7e-12)"),
        ((0.0,), (7e-12,), "the same but for rounding (by at most 7e-12)"),
        ((2.0,), (2.001,), "differs in x"),
        ((1e-6,), (1.1e-6,), "differs in x"),
        ((2.0,), (float("inf"),), "differs in x"),
        ((2.0,), (2.0 + 7e-12, 10**9 + 1), "differs in count"),
    ],
)
def test_rounding_is_told_from_a_difference(stored, now, expected):
    almsim.run(study(*stored), replications=5, cluster="serial", store="s")
    assert almsim.replay("s", experiment=study(*now)).attrs["agreement"] == expected


def test_each_run_records_its_machine_and_replay_names_another(monkeypatch):
    run = almsim.run(study(2.0), replications=1, cluster="serial", store="s").attrs["runs"][0]
    assert run["system"].startswith(platform.system()) and run["processor"].startswith(platform.machine())
    monkeypatch.setattr(replay, "machine", lambda: {"system": "Darwin 24", "processor": "arm64 apple-m1"})
    agreement = almsim.replay("s", experiment=study(2.0 + 7e-12)).attrs["agreement"]
    assert agreement.endswith(f"runs on {run['system']}, {run['processor']}, and this is Darwin 24, arm64 apple-m1")
