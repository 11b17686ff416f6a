"""The base class of the built-in experiments, and the fits of the data that their cells share."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, fields
from functools import lru_cache
from typing import Any

import numpy as np

from almsim._lazy import pd
from almsim._types import Floats
from almsim.alm.params import AMPLITUDES, INACTIVE_XI, NAMES, RESTRICTIONS, TESTS, from_array
from almsim.data.quality import position_describer
from almsim.designs.shared.corrections import SEARCH
from almsim.designs.shared.names import page_labels
from almsim.distributions.registry import distribution_settings
from almsim.errors import AlmsimWarning
from almsim.estimation import first_use
from almsim.estimation.kernel.layout import MAX_SAMPLES
from almsim.estimation.options import EXTRAS, Options
from almsim.estimation.qml import Optima, maximise
from almsim.inference.diagnostics import bound_warnings
from almsim.inference.influence import decisive_return
from almsim.report.hooks import ReportHooks
from almsim.schema.corrections import Correction
from almsim.schema.fields import Source, Sources
from almsim.schema.labels import Label
from almsim.schema.tables import COUNT
from almsim.study.execution.compiling import CompilesAhead, on_a_spare_core
from almsim.study.experiment import Cell
from almsim.study.maintenance.corrections import SAME_OPTIMUM, VersionedExperiment

Labels = Mapping[str, Sequence[Label]]
DONE_COLUMN = {"done": ("replications", COUNT)}
# The settings that extend the paper's model, with the values that give that model itself.
PAPER_MODEL: Mapping[str, Label] = {"mean": "zero", "distribution": "gaussian", "trend": 0}


def cell_options(cell: Cell) -> Options:
    """Return the estimator's settings in this cell."""
    return Options(**{field.name: cell[field.name] for field in fields(Options) if field.name in cell})


def cell_returns(cell: Cell, sources: Sources) -> Floats:
    """Return the observed returns of this cell's market."""
    return sources[cell["market"]].arrays["return"]


@lru_cache(maxsize=1024)
def fit_source(source: Source, options: Options) -> Optima:
    """Fit a market's returns. It is cached because many cells rest on the same fit."""
    return maximise(source.arrays["return"], options)


@lru_cache(maxsize=1024)
def fit_warnings(market: str, source: Source, options: Options, shows_df: bool = True) -> tuple[AlmsimWarning, ...]:
    """Warn if a single return decides the market's tests, or if a further coefficient ends at a limit."""
    options.check_length(len(source.arrays["return"]), f"The series {market}")
    optima = fit_source(source, options)
    dates = pd.DatetimeIndex(source.arrays["date"]) if "date" in source.arrays else None
    outlier = decisive_return(source.arrays["return"], optima, position_describer(dates))
    texts = outlier, *bound_warnings(optima, "full", shows_df)
    return tuple(AlmsimWarning(f"{market}: {text}") for text in texts if text)


def cell_warnings(cell: Cell, sources: Sources) -> list[AlmsimWarning]:
    """Return the `fit_warnings` for a cell's market, with the cell's own estimator."""
    return list(fit_warnings(cell["market"], sources[cell["market"]], cell_options(cell)))


def extra_values(coefficients: Mapping[str, float]) -> list[float]:
    """Arrange a fit's further coefficients along the dimension `term`, with NaN for those that its model lacks."""
    return [coefficients.get(name, np.nan) for name in EXTRAS]


class Design(VersionedExperiment, CompilesAhead, ReportHooks):
    """A built-in experiment. The attributes that are not explained here are those of its base classes."""

    axes: tuple[str, ...] = ("market", "test", "model")
    estimation_settings: tuple[str, ...] = ("start", "floor", "floor_kind", *PAPER_MODEL)
    corrections: tuple[Correction, ...] = (SEARCH,)
    earlier_settings: Mapping[str, Label] = {"floor_kind": "hard", **PAPER_MODEL}
    needs: tuple[str, ...] = ("returns",)  # the kinds of data, any one of which will do
    prepares_on_workers = True
    fits_draws = False  # whether it calls `bootstrap_fits`, which has compiled code of its own
    max_group_size = MAX_SAMPLES  # The estimator fits this many samples at once.
    null_labels: Mapping[str, str] = {**dict.fromkeys((*NAMES, "n"), "fitted"), "window": "expanding"}
    page_labels = page_labels()
    # Among several series, one that cannot be used is reported, and does not stop the run.
    tolerates_bad_series = False
    # The labels of each dimension that a field may have.
    labels: Labels = {"parameter": NAMES, "restriction": RESTRICTIONS, "test": TESTS, "term": tuple(EXTRAS)}

    def dimensions(self, cells: Sequence[Cell]) -> Labels:
        return {dim: self.labels[dim] for spec in self.fields.values() for dim in spec.dims}

    def unused_settings(self, cell: Cell) -> Collection[str]:
        """Return the parameters of the distributions that this cell does not draw from."""
        return distribution_settings() - distribution_settings(cell.get("innovations", ""))

    def hidden_settings(self, fixed: Mapping[str, Any]) -> Collection[str]:
        return ("floor_kind",) if fixed.get("floor") == 0 else ()

    def is_same(self, cell: Cell, name: str, stored: Any, now: Any) -> bool:
        """Compare estimates by mu, the amplitudes and the persistences, since the offsets are poorly determined."""
        if self.fields[name].dims != ("parameter",):
            return super().is_same(cell, name, stored, now)
        old, new = from_array(stored, cell["p"]), from_array(now, cell["p"])
        rho_changes = np.abs([old.rho_pos - new.rho_pos, old.rho_neg - new.rho_neg])
        return bool(
            math.isclose(old.mu, new.mu, rel_tol=0.01)
            and np.allclose(stored[AMPLITUDES], now[AMPLITUDES], rtol=0.01, atol=INACTIVE_XI)
            # An inactive branch's offset can end anywhere.
            and (rho_changes[now[AMPLITUDES] >= INACTIVE_XI] < SAME_OPTIMUM).all()
        )

    def must_compile(self, settings: Cell) -> bool:
        return first_use.must_compile(cell_options(settings))

    def compiling_on_a_spare_core(self, settings: Cell) -> AbstractContextManager[None]:
        return on_a_spare_core(first_use.fill_cache, asdict(cell_options(settings)), self.fits_draws)

    def load_code(self, settings: Cell) -> None:
        first_use.load_estimator(cell_options(settings), self.fits_draws)


class OnData(Design):
    """An experiment that is no simulation: each cell is one computation on a market's returns."""

    runs_once = True

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        returns = cell_returns(cell, sources)
        return {"options": cell_options(cell), "returns": returns, "note": cell_warnings(cell, sources)}
