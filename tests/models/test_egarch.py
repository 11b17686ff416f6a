import almsim


def test_egarch_stays_invertible_on_short_windows():
    design = {"market": "arch_nasdaq", "model": "egarch", "refit": 100, "window": 500}
    results = almsim.run("forecast", design=design, cluster="serial")
    found = results["summary"].sel(market="arch_nasdaq")
    assert not found["absurd"].any() and abs(found["qlike"].diff("model")) < 0.1


def test_egarch_on_the_last_dax_days(shared):
    table = almsim.read_returns(shared / "data" / "markets" / "dax.csv")[-1500:]
    results = almsim.run(
        "forecast", data=table, design={"model": "egarch", "refit": 50, "window": 500}, cluster="serial"
    )
    assert results["summary"]["qlike"].max() < 0.31
