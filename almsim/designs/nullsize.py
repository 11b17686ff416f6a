"""The size of the chi-squared tests at each market's fitted null."""

from almsim.designs.shared.dgp import prepare_fitted_dgp
from almsim.designs.shared.lr_test import LikelihoodRatioTest, checked_test_name
from almsim.schema.fields import Sources
from almsim.schema.tables import RATE, Table
from almsim.study.experiment import Cell


class NullSize(LikelihoodRatioTest):
    """A cell simulates from a market's fit under the null of its test, so every rejection is a false one."""

    needs = ("returns", "fits")  # Either will do: the user's returns, or the shipped fits of the markets.
    tables = {
        "size": Table(
            "Size of the chi-squared tests at the fitted nulls, at nominal level {level}",
            {"rejection_rate": ("rejection rate", RATE)},
            across="test",
        ),
        "robust-size": Table(
            "Size of the robust tests, 2 LR / (kurtosis - 1), at nominal level {level}",
            {"rejection_rate_robust": ("rejection rate", RATE)},
            across="test",
        ),
    }

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        # A test has the name of its null hypothesis, such as "level".
        return prepare_fitted_dgp(cell, sources, restriction=checked_test_name(cell))
