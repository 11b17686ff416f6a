"""The rejection rate of one test at chosen parameters."""

from almsim.designs.shared.base import DONE_COLUMN
from almsim.designs.shared.dgp import chosen_process
from almsim.designs.shared.lr_fields import NULL_OF_CHANNELS, rejection_statistics
from almsim.designs.shared.lr_test import LikelihoodRatioTest, test_of
from almsim.schema.fields import Sources
from almsim.schema.tables import RATE, Table
from almsim.study.experiment import Cell


class Power(LikelihoodRatioTest):
    estimation_settings = ("start", "floor", "floor_kind", "test")
    needs = ()
    statistics = {**LikelihoodRatioTest.statistics, **rejection_statistics(NULL_OF_CHANNELS)}
    tables = {
        "power": Table(
            "Rejection rate of the chi-squared test at level {level}",
            {"rejection_rate": ("rejection rate", RATE), "rejection_rate_robust": ("robust test", RATE), **DONE_COLUMN},
        ),
    }

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        test_of(cell)
        return chosen_process(cell)
