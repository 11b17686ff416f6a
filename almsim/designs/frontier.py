"""The diagnostic F and the frontier xi* over a grid."""

from typing import Any

import numpy as np

from almsim.designs.base import Design, Sources
from almsim.model.params import check_number
from almsim.stability.frontier import LEAST_XI, OUTCOMES, diagnostic, from_channels, frontier
from almsim.study.experiment import Cell, Field


class Frontier(Design):
    runs_once = True
    fields = {
        "diagnostic": Field("the diagnostic F at xi_pos"),
        "xi_star": Field("the frontier xi*: the xi_pos at which F = 0", optional=True),
        "outcome": Field("how F crosses 0 up to xi_max", "int8", meanings=OUTCOMES),
    }

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        check_number("design.xi_max", cell["xi_max"], LEAST_XI, 1e4)
        xi, delta = check_number("design.xi_pos", cell["xi_pos"], 0), check_number("design.delta", cell["delta"], -1)
        return {"params": from_channels(xi, delta, cell["gamma_pos"], cell["gamma_neg"], cell["p"])}

    def replicate(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        xi_star, outcome = frontier(cell["gamma_pos"], cell["gamma_neg"], cell["delta"], cell["p"], cell["xi_max"])
        return {"diagnostic": diagnostic(cell["params"]), "xi_star": xi_star, "outcome": OUTCOMES.index(outcome)}

    def warm_up(self) -> None:
        """Nothing here is compiled."""
