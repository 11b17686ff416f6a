"""The fields and statistics of a likelihood-ratio test, plain and robust."""

from almsim.schema.fields import Field
from almsim.schema.statistics import Statistic

_WORDS = {
    "lr": "likelihood-ratio statistic",
    "p_value_chi2": "chi-squared p-value",
    "lr_robust": "robust likelihood-ratio statistic, 2 LR / (kurtosis - 1)",
    "p_value_robust": "chi-squared p-value of the robust statistic",
}
ONE_TEST = {name: Field(words) for name, words in _WORDS.items()}
EVERY_TEST = {name: Field(words, dims=("test",)) for name, words in _WORDS.items()}
NULL_OF_CHANNELS = "(delta == 0 or test == 'memory') and (ratio == 1 or test == 'level')"


def rejection_statistics(null: str | bool = False) -> dict[str, Statistic]:
    """`null` says in which cells the null hypothesis holds."""
    return {
        "rejection_rate": Statistic.rejection("p_value_chi2", "rejection rate of the chi-squared test", null),
        "rejection_rate_robust": Statistic.rejection("p_value_robust", "rejection rate of the robust test", null),
    }
