"""A verdict's tables: in detail for one series, and a row each for many."""

from almsim.schema.tables import COUNT, GENERAL, P_VALUE, STATISTIC, Table

_METHOD = "Residual bootstrap of the robust LR, from the balanced start. Draws stop once the decision is settled."
FOR_ONE_SERIES = {
    "verdict": Table(
        "Tests of the asymmetry channels at level {level}",
        {
            "conclusion": ("conclusion", ""),
            "lr_robust_observed": ("robust LR", STATISTIC),
            "p_value": ("bootstrap p", P_VALUE),
            "done": ("draws", COUNT),
            "power": ("power", ".2f"),
        },
        note=f"{_METHOD} The power is against the design's effects.",
    ),
    "effects": Table(
        "Effects, with {confidence} bootstrap intervals",
        {"estimate": ("estimate", GENERAL), "estimate_lower": ("from", GENERAL), "estimate_upper": ("to", GENERAL)},
        note="The gap is rho_pos - rho_neg. Half-lives are in periods of the series.",
    ),
    "choices": Table("Bootstrap p-values under other choices", {"variant_p_value": ("p", P_VALUE)}, across="test"),
    "rivals": Table(
        "Share of samples from other fitted models with as large a statistic",
        {"rival_share": ("", ".2f")},
        across="test",
    ),
    "residuals": Table(
        "Residual checks",
        {
            "sample_length": ("returns", COUNT),
            "kurtosis": ("kurtosis", ".1f"),
            "ljung_box_p_value": ("Ljung-Box p", P_VALUE),
            "sign_bias_p_value": ("sign bias p", P_VALUE),
        },
    ),
}
FOR_MANY_SERIES = {
    "verdicts": Table(
        "Verdicts at a false-discovery rate of {level}",
        {"conclusion": ("verdict", ""), "q_value": ("q", P_VALUE)},
        across="test",
        note=f"{_METHOD} q is the Benjamini-Hochberg adjusted p-value of each test, over all series of the store.",
    ),
    "not-tested": Table("Series that were not tested", {"problem": ("reason", "")}),
}
