from tests.support import summary

GJR_VALUES = {"omega": 0.05, "alpha": 0.03, "gamma": 0.12, "beta": 0.85}


def test_the_level_test_answers_to_gjr_and_not_to_garch():
    rates = summary("misspecified", "design.market=sp500", "design.process=[garch,gjr]", "replications=12")
    assert rates["rejection_rate_robust"].sel(test="level").values.ravel().round().tolist() == [0, 1]
    given = [f"design.{name}={value}" for name, value in GJR_VALUES.items()]
    at_given = summary("misspecified", "design.process=gjr", *given, "design.n=300", "replications=2")
    assert at_given["market"].item() == "given" and at_given["coefficients"].values.ravel().tolist() == list(
        GJR_VALUES.values()
    )
