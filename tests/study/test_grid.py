"""Labels that differ only by a rounding error, or in their kind."""

import numpy as np
import pytest

import almsim
from tests.support import assert_same, experiment, quiet_run

DRAW = experiment(lambda cell, rng: rng.normal())


def test_a_range_has_the_labels_that_one_would_type():
    results = quiet_run(DRAW, 2, overrides=["design.a=range(0.1,0.5,0.1)"], exclude="a == 0.3")
    assert results["summary"]["done"].to_series().to_dict() == {0.1: 2, 0.2: 2, 0.3: 0, 0.4: 2}
    results = quiet_run(DRAW, 2, design={"b": [*np.arange(-0.3, 0.35, 0.1), 0.3, 1 / 3, 1e-20]})
    assert results["summary"]["b"].values.tolist() == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 1 / 3, 1e-20]


def test_an_older_store_keeps_its_labels_and_streams(monkeypatch):
    noisy = [-0.1, 0.1 + 0.2 - 0.3, 0.1 + 0.2]
    with monkeypatch.context() as patch:
        patch.setattr("almsim.study.grid.tidy_labels", list)
        store = quiet_run(DRAW, 2, design={"a": noisy}).attrs["store"]
        quiet_run(DRAW, 4, design={"a": noisy}, store="whole")
    quiet_run(DRAW, 3, design={"a": noisy})
    results = quiet_run(DRAW, 4, design={"a": [-0.1, 0, 0.3]})
    assert_same("whole", store)
    assert len(almsim.tables(results, a=0.3)["summary-1"]) == 1


@pytest.mark.parametrize(("numbers", "words"), [(5, "auto"), ([5, 6], ["auto", "none"]), ([1, 0], [True, False])])
def test_a_setting_that_becomes_a_word_gets_a_new_default_store(numbers, words):
    stores = [quiet_run(DRAW, 2, design={"a": value}).attrs["store"] for value in (numbers, words, numbers, words)]
    assert stores[0] != stores[1] and stores[:2] == stores[2:]
    with pytest.raises(almsim.StoreError, match="mixes kinds"):
        quiet_run(DRAW, 2, design={"a": words}, store=stores[0])
