"""The fields and statistics of a likelihood-ratio test, plain and robust."""

from almsim.schema.fields import Field
from almsim.schema.statistics import Statistic

_LONG_NAMES = {
    "lr": "likelihood-ratio statistic",
    "p_value_chi2": "chi-squared p-value",
    "lr_robust": "robust likelihood-ratio statistic, 2 LR / (kurtosis - 1)",
    "p_value_robust": "chi-squared p-value of the robust statistic",
}
# For a cell that makes one test, and for one that makes all three.
ONE_TEST = {name: Field(text) for name, text in _LONG_NAMES.items()}
EVERY_TEST = {name: Field(text, dims=("test",)) for name, text in _LONG_NAMES.items()}
# Where the null hypothesis is true, in the designs that set the two asymmetries by `delta` and `ratio`.
NULL_IS_TRUE = "(delta == 0 or test == 'memory') and (ratio == 1 or test == 'level')"


def rejection_statistics(null: str | bool = False) -> dict[str, Statistic]:
    """Return the rejection rates of the plain and the robust test. `null` says in which cells the null is true."""
    return {
        "rejection_rate": Statistic.rejection("p_value_chi2", "rejection rate of the chi-squared test", null),
        "rejection_rate_robust": Statistic.rejection("p_value_robust", "rejection rate of the robust test", null),
    }
