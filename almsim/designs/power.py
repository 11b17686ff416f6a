"""The rejection rate of one test at chosen parameters."""

from __future__ import annotations

from collections.abc import Iterator

from almsim._lazy import xr
from almsim.designs.shared.base import DONE_COLUMN
from almsim.designs.shared.dgp import prepare_given_dgp
from almsim.designs.shared.lr_fields import NULL_IS_TRUE, rejection_statistics
from almsim.designs.shared.lr_test import LikelihoodRatioTest, checked_test_name
from almsim.designs.shared.opposed_effects import describe_opposed_effects
from almsim.schema.fields import Sources
from almsim.schema.tables import RATE, Table
from almsim.study.experiment import Cell


class Power(LikelihoodRatioTest):
    """A cell simulates from the parameters in its settings, and makes one test on each sample."""

    estimation_settings = (*LikelihoodRatioTest.estimation_settings, "test")
    needs = ()
    statistics = {**LikelihoodRatioTest.statistics, **rejection_statistics(NULL_IS_TRUE)}
    tables = {
        "power": Table(
            "Rejection rate of the chi-squared test at level {level}",
            {"rejection_rate": ("rejection rate", RATE), "rejection_rate_robust": ("robust test", RATE), **DONE_COLUMN},
        ),
    }

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        checked_test_name(cell)
        return prepare_given_dgp(cell)

    def caveats(self, summary: xr.Dataset) -> Iterator[str]:
        return describe_opposed_effects(summary)
