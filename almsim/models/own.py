"""A user's own models: a subclass of `VolatilityModel`, or a volatility process of `arch`."""

import contextlib
import copy
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from almsim._types import Floats
from almsim.errors import InputError
from almsim.models.base import FitSettings, FittedModel, VolatilityModel
from almsim.models.from_arch import DAYS_AT_ONCE, ArchModel, arch_forecasts


class ArchProcess(ArchModel):
    """Any volatility process of `arch`, with its own bounds and constraints."""

    can_simulate = True

    def __init__(self, process: Any) -> None:
        from arch.univariate import EGARCH, FIGARCH, GARCH

        self._process = process
        process.start, process.stop = 0, -1  # A fit by arch leaves its sample here, which is no part of the model.
        self.parameter_names = tuple(process.parameter_names())
        self.is_symmetric = type(process) in (GARCH, EGARCH, FIGARCH) and not getattr(process, "o", 0)

    def process(self) -> Any:
        """Return a copy, since a process keeps working arrays, and the model must stay as it was given."""
        return copy.deepcopy(self._process)

    @property
    def may_look_ahead(self) -> bool:
        return not self._process.compute_variance.__module__.startswith(("arch.", "almsim."))

    def nested_starts(self, scaled: Floats, unconditional: bool) -> Iterator[Floats]:
        """Yield arch's starting values for parts of the sample, and for one without outliers, which may differ."""
        for sample in (*np.array_split(scaled, 2), np.clip(scaled, -3, 3)):
            yield self.process().starting_values(sample / (np.sqrt(np.mean(sample**2)) or 1))

    def estimate(self, scaled: Floats, settings: FitSettings) -> FittedModel:
        if not self.parameter_names:
            return FittedModel(np.empty(0), True, scaled, settings)
        return super().estimate(scaled, settings)

    def expected_variances(self, fitted: FittedModel, scaled: Floats, horizon: int, rng: np.random.Generator) -> Floats:
        days_at_once = 1 if self.may_look_ahead else DAYS_AT_ONCE
        return arch_forecasts(self.process(), fitted, scaled, horizon, rng, days_at_once=days_at_once)

    def simulate_variance(
        self, parameters: Floats, innovations: Floats, first: float | None, rng: np.random.Generator
    ) -> Floats:
        def draw(size: int) -> Floats:
            """A process with long lags asks for more, and uses the first for the days before the sample."""
            return np.append(rng.choice(innovations, size - len(innovations)), innovations)

        # arch warns if there is no unconditional variance to start from. The burn-in forgets the start.
        with warnings.catch_warnings(action="ignore"):
            return np.asarray(self.process().simulate(parameters, len(innovations), draw, burn=0)[1])


def _check_parameters(model: VolatilityModel) -> None:
    """Check that a user's names, bounds and starts fit together, and bring them into their usual form."""
    names = model.parameter_names
    model.parameter_names = (names,) if isinstance(names, str) else tuple(names)
    count = len(model.parameter_names)
    try:
        limits = [(-np.inf if low is None else low, np.inf if high is None else high) for low, high in model.bounds]
        bounds = np.array(limits, float).reshape(-1, 2)
        starts = np.atleast_2d(np.array(model.starts, float))
    except (TypeError, ValueError):
        bounds = starts = np.empty((0, 0))
    if bounds.shape != (count, 2) or starts.shape[1:] != (count,):
        raise InputError(
            f"The model {model.name} has {count} parameter_names, so it needs as many pairs (low, high) in bounds, "
            "and as many numbers in each of its starts."
        )
    if outside := np.flatnonzero(~((bounds[:, 0] <= starts) & (starts <= bounds[:, 1])).all(axis=0)).tolist():
        raise InputError(f"The model {model.name} starts {model.parameter_names[outside[0]]} outside its bounds.")
    model.bounds = list(map(tuple, bounds.tolist()))
    model.starts = starts.tolist()
    state = np.array(model.first_state, float)
    model.first_state = tuple(state.tolist()) if state.ndim else state.item()


def check_variance(model: VolatilityModel) -> None:
    """Refuse a model whose variance of a day depends on that day's return or a later one: it would win every contest.

    The later returns are only reordered, so a start at the sample's variance passes.
    """
    if not model.may_look_ahead:
        return
    returns = np.random.default_rng(0).standard_normal(400)
    day = 300
    returns[day], returns[-1] = -3.0, 0.1
    reordered = np.append(returns[:day], returns[day:][::-1])
    paths = []
    # An error here may be due to these returns. If it is not, the fits will report it with its line.
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        starts = [model.process().starting_values(returns)] if isinstance(model, ArchModel) else model.starts
        # A start may have a zero weight on the returns, so a point near it is used.
        parameters = np.array(starts[0], float)
        parameters[parameters == 0] = 1e-3
        paths = [np.asarray(model.variance(parameters, sample.copy()), float) for sample in (returns, reordered)]
    if paths and paths[0].shape != returns.shape:
        raise InputError(f"variance() of {model.name} gave the shape {paths[0].shape} for {len(returns)} returns.")
    if paths and not np.allclose(paths[0][: day + 1], paths[1][: day + 1], rtol=1e-6, equal_nan=True):
        raise InputError(
            f"The model {model.name} looks ahead, or is random: its variance[t] must depend only on returns[:t]."
        )


def is_model(given: Any) -> bool:
    """Decide whether a class or an instance is a model of either kind."""
    from arch.univariate.volatility import VolatilityProcess

    return issubclass(given if isinstance(given, type) else type(given), VolatilityModel | VolatilityProcess)


def as_model(name: str, given: Any) -> VolatilityModel:
    """Return a checked copy of what a user gave as `models[name]`, which may be a class or an instance."""
    from arch.univariate import FixedVariance

    kind = given if isinstance(given, type) else type(given)
    if not is_model(given):
        hint = " Give its attribute volatility." if hasattr(given, "volatility") else ""
        raise InputError(
            f"models.{name} must be an almsim.VolatilityModel or a volatility process of arch, not a {kind.__name__}."
            + hint
        )
    if issubclass(kind, FixedVariance):
        raise InputError(
            f"models.{name} is a FixedVariance, which is no function of past returns, and cannot forecast."
        )
    try:
        instance = given() if isinstance(given, type) else copy.deepcopy(given)
    except Exception as error:
        raise InputError(f"models.{name} cannot be made or copied: {type(error).__name__}: {error}") from error
    model = instance if isinstance(instance, VolatilityModel) else ArchProcess(instance)
    model.name = model.label = name
    model.checksum = ""
    if not kind.__module__.startswith(("almsim.", "arch.")) and model is instance:
        if not (model.defines("update") or model.defines("variance")):
            raise InputError(f"The model {name} must define update(parameters, state, shock) or variance.")
        if not isinstance(model, ArchModel):
            _check_parameters(model)
    return model
