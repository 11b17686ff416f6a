"""From a design to its cells: cases, the rule that excludes cells, and notes from `prepare`."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import almsim
from almsim import Field
from almsim.schema.rules import holds
from tests.support import ZTEST, serial


def test_cases_and_a_rule_choose_the_cells():
    argv = ["cases=[{n:10,effect:0.5},{n:20}]", "exclude=n == 20 and label == b", "design.label=[a,b]", "store=s"]
    done = serial(ZTEST, *argv)["summary"]["done"].to_series().reorder_levels(["n", "effect", "label"])
    assert set(done[done > 0].index) == {(10, 0.5, "a"), (10, 0.5, "b"), (20, 0, "a"), (20, 0.2, "a")}
    assert len(almsim.tables("s")["summary-1"]) == 4
    assert almsim.resume("s", experiment=ZTEST, cluster="serial")["summary"]["done"].sum() == 200
    assert not almsim.contrast("s", "label")["bias"].sel(n=10, effect=0.5).any()


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("exclude=m > 5", "name in the rule"),
        ("exclude=n > 5", "leaves no cell"),
        ("exclude=label > 5", "does not apply"),
        ("exclude=open('x')", "Cannot read the rule"),
        ("cases=[{m:5}]", "setting in cases"),
        ("cases=[5]", "must be a list of settings"),
    ],
)
def test_a_bad_case_or_rule_is_named(word, message):
    with pytest.raises(almsim.InputError, match=message):
        serial(ZTEST, word)


@given(st.integers(-5, 5), st.integers(-5, 5))
def test_a_rule_means_what_python_would(a, b):
    rule = "not a < b <= 3 and (a * 2 - b in [1, -2, 0] or a != -b)"
    assert holds(rule, {"a": a, "b": b}) == (not a < b <= 3 and (a * 2 - b in [1, -2, 0] or a != -b))


def test_a_note_is_shown_once_and_is_a_warning_only_by_its_type(capsys):
    class Noted(almsim.Experiment):
        fields = {"x": Field("a draw")}

        def prepare(self, cell, sources):
            return {"note": ["The series is short.", almsim.AlmsimWarning("The fit did not converge."), ""]}

        def replicate(self, cell, rng):
            return {"x": rng.random()}

    with pytest.warns(almsim.AlmsimWarning) as caught:
        almsim.run(Noted, design={"n": [1, 2]}, replications=2, cluster="serial", progress=True)
    assert [str(warning.message) for warning in caught] == ["The fit did not converge."]
    assert capsys.readouterr().out.count("The series is short.") == 1
