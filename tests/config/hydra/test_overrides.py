"""How typed settings become Hydra's overrides."""

import pytest

from almsim.config.hydra.overrides import translate
from tests.support import serial, write_returns


@pytest.mark.parametrize("name", ["my prices (1)", "${oc.env:HOME}", "005930", "코스피"])
def test_paths_and_markets_are_taken_as_typed(name):
    found = serial("fit", f"data.path={write_returns(f'{name}.csv')}", f"design.market={name}", "design.audit=0")
    assert found["summary"]["market"].values.tolist() == [name]
    assert found["summary"]["done"].all()  # A run whose fit fails would still name its market.


@pytest.mark.parametrize(
    ("typed", "overrides"),
    [
        ("data.path=a (1).csv", ["data.path='a (1).csv'"]),
        ("store=s${seed}", ["store='s${seed}'"]),
        ("store=s${nothing}", [r"store='s\${nothing}'"]),
        ("design.market=[005930, dax]", ["design.market=['005930','dax']"]),
        ("design.n=range(1,4)", ["design.n=[1,2,3]"]),
        ("cluster.job.account=2024_01", ["++cluster.job.account='2024_01'"]),
        ("~precision", ["precision=0", "~precision"]),
        ("hydra.run.dir=there", ["hydra.run.dir=there"]),
    ],
)
def test_translation(typed, overrides):
    assert translate([typed]) == overrides
