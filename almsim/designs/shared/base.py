"""What the built-in designs share: settings, markets and streams."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from almsim._types import Floats
from almsim.alm.params import INACTIVE_XI, NAMES, RESTRICTIONS, TESTS, from_array
from almsim.designs.shared.corrections import SEARCH
from almsim.designs.shared.names import MARKET_NAMES, MODEL_NAMES, OTHER_NAMES
from almsim.distributions.innovations import SHAPE_SETTINGS
from almsim.estimation.first_use import load_estimator, must_compile
from almsim.estimation.kernel.layout import CHOICES
from almsim.estimation.options import Options
from almsim.estimation.qml import Optima, maximise
from almsim.inference.influence import decisive_return
from almsim.report.hooks import ReportHooks
from almsim.schema.corrections import Correction
from almsim.schema.fields import Source, Sources
from almsim.schema.labels import Label
from almsim.schema.tables import COUNT
from almsim.study.experiment import Cell
from almsim.study.maintenance.corrections import SAME_OPTIMUM, VersionedExperiment

Labels = Mapping[str, Sequence[Label]]
DONE_COLUMN = {"done": ("replications", COUNT)}


def options_of(cell: Cell) -> Options:
    return Options(cell["p"], cell.get("start", "paper"), cell.get("floor", 0.0), cell.get("floor_kind", "hard"))


def returns_of(cell: Cell, sources: Sources) -> Floats:
    return sources[cell["market"]].arrays["return"]


@lru_cache(maxsize=1024)
def optima_of(source: Source, options: Options) -> Optima:
    """Many cells rest on the same fit of the data."""
    return maximise(source.arrays["return"], options)


@lru_cache(maxsize=1024)
def _decisive_return(source: Source, options: Options) -> str:
    import pandas as pd

    from almsim.data.quality import where_in

    dates = pd.DatetimeIndex(source.arrays["date"]) if "date" in source.arrays else None
    return decisive_return(source.arrays["return"], optima_of(source, options), where_in(dates))


def caution(cell: Cell, sources: Sources) -> str:
    """A cell's note, if one return decides its market's fit."""
    message = _decisive_return(sources[cell["market"]], Options(start=options_of(cell).start))
    return f"Warning: {cell['market']}: {message}" if message else ""


class Design(VersionedExperiment, ReportHooks):
    axes: tuple[str, ...] = ("market", "test", "model")
    estimation_settings: tuple[str, ...] = ("start", "floor", "floor_kind")
    corrections: tuple[Correction, ...] = (SEARCH,)
    earlier_settings: Mapping[str, Label] = {"floor_kind": "hard"}
    prepares_on_workers = True
    max_group_size = CHOICES  # So many samples share the lanes of the estimator.
    passes_over_bad_series = False  # Among several, one that cannot be used becomes a source without returns.
    null_labels: Mapping[str, str] = {**dict.fromkeys((*NAMES, "n"), "fitted"), "window": "expanding"}
    page_labels: Mapping[str, str] = {**MODEL_NAMES, **MARKET_NAMES, **OTHER_NAMES}
    needs: tuple[str, ...] = ("returns",)
    labels: Labels = {"parameter": NAMES, "restriction": RESTRICTIONS, "test": TESTS}

    def dimensions(self, cells: Sequence[Cell]) -> Labels:
        return {dim: self.labels[dim] for spec in self.fields.values() for dim in spec.dims}

    def unused_settings(self, cell: Cell) -> Collection[str]:
        used = SHAPE_SETTINGS.get(cell.get("innovations", ""), ())
        return [name for name in ("df", "skew") if name not in used]

    def hidden_settings(self, fixed: Mapping[str, Any]) -> Collection[str]:
        return () if fixed.get("floor", 1) else ("floor_kind",)

    def is_same(self, cell: Cell, name: str, stored: Any, now: Any) -> bool:
        if self.fields[name].dims != ("parameter",):
            return super().is_same(cell, name, stored, now)
        one, other = (from_array(theta, cell["p"]) for theta in (stored, now))
        sizes_agree = math.isclose(one.mu, other.mu, rel_tol=0.01)
        sizes_agree &= np.allclose(stored[1:3], now[1:3], rtol=0.01, atol=INACTIVE_XI)
        # An inactive branch's offset can end anywhere.
        rho_gaps = np.array([one.rho_pos - other.rho_pos, one.rho_neg - other.rho_neg])[now[1:3] >= INACTIVE_XI]
        return bool(sizes_agree and (np.abs(rho_gaps) < SAME_OPTIMUM).all())

    def is_cold(self) -> bool:
        return must_compile()

    def warm_up(self) -> None:
        load_estimator()


class OnData(Design):
    """One computation on each market's returns."""

    runs_once = True

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        return {"options": options_of(cell), "returns": returns_of(cell, sources), "note": caution(cell, sources)}
