"""Declarations that would give a wrong number are refused before anything runs."""

import pytest

import almsim
from almsim import Field, Statistic
from tests.support import experiment, quiet_run


@pytest.mark.parametrize(
    ("statistic", "prepared", "message"),
    [
        ({"q": Statistic.quantile("x", 95)}, {}, "probability from 0 to 1, not 95"),
        ({"bias": Statistic.bias("x", "effect")}, {"effect": 0.2}, "replaces design.effect"),
        ({"bias": Statistic.bias("x", "law")}, {}, "'normal', which is no number"),
        ({"sd": Statistic.empirical_se("x")}, {}, "both a per-cell field and a statistic"),
    ],
)
def test_a_statistic_that_cannot_be_right_is_refused(statistic, prepared, message):
    fields = {"x": Field("x"), "sd": Field("true sd", per_cell=True)}
    members = {"statistics": statistic, "prepare": lambda *_: {"sd": 1, **prepared}}
    study = experiment(lambda cell, rng: {"x": rng.normal()}, fields, **members)
    with pytest.raises(almsim.InputError, match=message):
        quiet_run(study, design={"effect": 2, "law": "normal"})
