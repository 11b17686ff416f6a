import ast
import re

import pytest

import almsim
from almsim.designs.shared.names import model_line
from almsim.models.registry import all_models
from tests.support import ROOT, serial


def test_every_model_has_a_colour_of_its_own():
    colours = [model_line(name)["color"] for name in all_models()]
    assert "fiaparch" in all_models() and len(set(colours)) == len(colours)


def test_designs_and_reports_name_no_rival():
    rivals = {
        text for model in all_models().values() if model.name not in ("alm", "lm") for text in (model.name, model.label)
    }
    # corrections.py records which models' fits an earlier release got wrong.
    sources = [path for part in ("designs", "report") for path in (ROOT / "almsim" / part).rglob("*.py")]
    for source in [path for path in sources if path.name != "corrections.py"]:
        texts = [
            node.value for node in ast.walk(ast.parse(source.read_text("utf-8"))) if isinstance(node, ast.Constant)
        ]
        words = {word for text in texts for word in re.findall(r"[\w-]+", str(text))}
        assert not words & rivals, source


@pytest.mark.parametrize(
    ("experiment", "setting"), [("forecast", "model=sv"), ("insample", "model=har"), ("misspecified", "process=cgarch")]
)
def test_an_unsuitable_model_is_refused_with_a_list_of_the_suitable(experiment, setting):
    with pytest.raises(almsim.InputError, match=r"Choose from: .*gjr, egarch"):
        serial(experiment, f"design.{setting}")
