"""The size of the chi-squared tests at each market's fitted null."""

from almsim.designs.base import Sources
from almsim.designs.lr_test import LikelihoodRatioTest, test_of
from almsim.designs.truth import fitted_process
from almsim.study.experiment import Cell


class NullSize(LikelihoodRatioTest):
    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        return fitted_process(cell, sources, test_of(cell))
