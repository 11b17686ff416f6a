"""Code that changes its inputs in place."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import almsim
from tests.support import experiment, quiet_run


def add_one(values):
    values += 1
    return values.mean()


def change_sign(values):
    values *= -1
    return -values[0]


@pytest.mark.parametrize(
    ("value", "change"),
    [
        (np.zeros(3), add_one),
        (np.ones(3), change_sign),
        (pd.Series([0.0, 0.0]), add_one),
        ([], lambda items: items.append(0) or len(items)),
        ({"inner": SimpleNamespace(values=np.zeros(2))}, lambda nested: add_one(nested["inner"].values)),
    ],
)
def test_a_replication_cannot_change_the_cell_of_the_next(value, change):
    study = experiment(lambda cell, rng: change(cell["value"]), prepare=lambda *_: {"value": value})
    results = quiet_run(study, 12, design={"a": [1, 2]})
    assert (results["replications"]["x"] == 1).all() and "changes value of its cell" in repr(almsim.tables(results))


def test_a_change_in_a_rare_branch_is_harmless_too():
    def replicate(cell, rng):
        return add_one(cell["value"]) if cell["replication"] == 5 else cell["value"].mean()

    study = experiment(replicate, prepare=lambda *_: {"value": np.zeros(2)})
    assert quiet_run(study, 9, batch_size=9)["replications"]["x"].values.tolist() == [0] * 5 + [1] + [0] * 3


def test_an_array_too_large_to_copy_is_read_only():
    study = experiment(lambda cell, rng: add_one(cell["value"]), prepare=lambda *_: {"value": np.zeros(2**21)})
    with pytest.warns(almsim.AlmsimWarning, match="Every replication failed.*read-only"):
        almsim.run(study, replications=2, cluster="serial")


def test_prepare_may_not_reuse_one_array_for_all_cells():
    beta = np.zeros(2)

    def prepare(self, cell, sources):
        beta[0] = cell["effect"]
        return {"beta": beta}

    with pytest.raises(almsim.InputError, match="changes what it returned as beta for another cell"):
        quiet_run(experiment(lambda cell, rng: cell["beta"][0], prepare=prepare), design={"effect": [0, 1]})


def test_prepare_may_not_change_the_data(returns):
    def prepare(self, cell, sources):
        series = sources[cell["market"]].arrays["return"]
        series *= 100
        return {"sd": series.std()}

    with pytest.raises(almsim.InputError, match="changes the data of series"):
        quiet_run(experiment(lambda cell, rng: cell["sd"], prepare=prepare), data=returns.copy(), design={"a": [0, 1]})
