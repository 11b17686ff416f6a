"""Experiments that cost next to nothing, so that the engine is all that is measured."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from almsim import Experiment, Field, Statistic


class Draw(Experiment):
    fields = {"x": Field("a standard normal draw")}
    statistics = {"mean": Statistic.mean("x")}

    def replicate(self, cell: Mapping[str, Any], rng: np.random.Generator) -> Mapping[str, Any]:
        if cell["sleep"]:
            time.sleep(cell["sleep"])
        return {"x": rng.standard_normal()}
