import xarray as xr

from experiments.paper.scorecard import scorecard


def test_each_verdict_can_be_reached():
    lr = [[[110.02], [0.25]], [[87.72], [7.23]]]
    fit = xr.Dataset(
        {"lr": (("market", "test", "p"), lr)}, {"market": ["sp500", "dax"], "test": ["level", "memory"], "p": [1.2]}
    )
    card = scorecard({"fit": fit}, approximate=["dax"])
    verdicts = card[card["table"] == "LR tests"].groupby("market")["verdict"].apply(list)
    assert verdicts["sp500"] == ["reproduced", "differs", "not checkable"]
    assert set(verdicts["dax"]) == set(verdicts["bitcoin"]) == {"not checkable"}
