"""Which edits of a user's class leave its store open to it."""

import sys
from pathlib import Path

import pytest

import almsim
from almsim.config.user_code.fingerprint import Fingerprint
from almsim.config.user_code.loading import load_code
from tests.support import serial

CODE = """
from functools import lru_cache
import numba, numpy as np, pandas as pd
from scipy import stats
import almsim

SCALE, WEIGHTS, LAW, UNUSED = 2.0, pd.Series([1.0, 3.0]), stats.t(5), 1
CACHE = {}

@numba.njit
def doubled(x):
    return 2 * x

@lru_cache
def constant():
    return 0.5

class Shift:
    amount = 7

class Study(almsim.Experiment):
    fields = {"x": almsim.Field("a draw")}
    statistics = {"mean": almsim.Statistic.mean("x")}
    offset = 11

    def draw(self, rng, times=13):
        return sum(LAW.rvs(random_state=rng) for _ in range(times))

    def replicate(self, cell, rng):
        CACHE[cell["replication"]] = None
        try:
            x = SCALE * self.draw(rng) + self.offset
        except ValueError:
            x = doubled(0.0)
        return {"x": x + WEIGHTS.sum() + constant() + Shift().amount}

    def heading(self):
        return "first"

    def summarise(self, summary, replications, sources):
        return summary.assign_attrs(heading=self.heading())
"""
HARMLESS = [
    ('mean("x")}', 'mean("x"), "median": almsim.Statistic.quantile("x", 0.5)}'),
    ("    offset = 11", '    offset = 11\n    tables = {"t": almsim.Table("Means", ["mean"])}'),
    ("cell, rng):", 'cell, rng):\n        """One draw."""\n        # and a comment\n'),
    ("Experiment):", 'Experiment):\n    """A study."""'),
    ("class Shift:", 'class Shift:\n    """A shift."""'),
    ('"a draw"', '"the draw"'),
    ('"first"', '"second"'),
    ("(5), 1", "(5), 2"),
]
HARMFUL = [
    ("= 2.0,", "= 2.5,"),
    ("3.0]", "4.0]"),
    ("t(5)", "t(6)"),
    ("2 * x", "3 * x"),
    ("0.5", "0.6"),
    ("= 7", "= 8"),
    ("= 11", "= 12"),
    ("=13", "=14"),
    ("ValueError", "KeyError"),
    ("+ self.offset", "- self.offset"),
    ('"a draw"', '"a draw", optional=True'),
    ("    offset = 11", '    offset = 11\n    estimation_settings = ("n",)'),
]


def defined(code):
    names = {"__name__": "notebook"}
    exec(code, names)
    return names["Study"]


@pytest.mark.parametrize(("old", "new"), HARMLESS + HARMFUL)
def test_only_what_can_change_a_replication_counts(old, new):
    before, after = (Fingerprint(defined(code)()).version for code in (CODE, CODE.replace(old, new)))
    assert old in CODE and (before == after) == ((old, new) in HARMLESS)


def test_a_method_that_is_found_by_its_name_counts():
    code = CODE.replace("self.draw(rng)", "getattr(self, cell['method'])(rng)")
    assert Fingerprint(defined(code)()).version != Fingerprint(defined(code.replace("=13", "=14"))()).version


def test_a_store_stays_open_to_harmless_edits_and_says_how_to_go_on_after_others():
    def run(study, count):
        return almsim.run(study, replications=count, cluster="serial", store="s")

    study = defined(CODE)
    run(study, 2)
    run(study, 3)  # The first run filled CACHE.
    results = run(defined(CODE.replace(*HARMLESS[0])), 4)
    assert results.attrs["runs"][-1]["computed"] == 1 and "median" in results["summary"]
    with pytest.raises(almsim.StoreError, match=r"your code changed.*version = ") as refusal:
        run(defined(CODE.replace(*HARMFUL[0])), 5)
    advice = refusal.value.args[0].partition("put ")[2].partition(" in the class")[0]
    assert run(defined(CODE.replace("    offset =", f"    {advice}\n    offset =")), 5).attrs["complete"]


def test_the_same_holds_for_a_file():
    Path("study.yaml").write_text("code: study.py:Study")
    for count, edit in enumerate(HARMLESS[:3], 1):
        Path("study.py").write_text(CODE.replace(*edit))
        assert serial("study.yaml", f"replications={count}", "store=s").attrs["runs"][-1]["computed"] == 1
    Path("study.py").write_text(CODE.replace(*HARMFUL[0]))
    with pytest.raises(almsim.StoreError, match="your code changed"):
        serial("study.yaml", "store=s")


PINNED = """
import functools, math
import almsim

TABLE = {"a": (1, 2.5), "b": {3, 4}}

class Shift:
    amount = 7

    @property
    def double(self):
        return 2 * self.amount

class Study(almsim.Experiment):
    fields = {"x": almsim.Field("a draw")}
    scale = functools.partial(math.pow, 2)

    def draw(self, rng, times=3):
        return sum([rng.normal() for _ in range(times)])

    def __call__(self):
        return 1

    def replicate(self, cell, rng):
        try:
            return {"x": self.scale(getattr(self, "draw")(rng)) + TABLE["a"][0] + Shift().double}
        except KeyError:
            return {"x": 0}
"""


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="bytecode differs between versions of Python")
def test_the_checksums_are_those_that_released_stores_hold():
    Path("pinned.py").write_text(PINNED)
    assert load_code("pinned.py:Study").versions == ("code-d06cb53c975d", "code-ac3c4b243972")
