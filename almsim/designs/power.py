"""The rejection rate of one test at chosen parameters."""

from almsim.designs.base import Sources
from almsim.designs.lr_test import LikelihoodRatioTest, test_of
from almsim.designs.truth import chosen_process
from almsim.study.experiment import Cell


class Power(LikelihoodRatioTest):
    estimation_settings = ("start", "floor", "test")

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        test_of(cell)
        return chosen_process(cell)
