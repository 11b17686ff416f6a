"""Compiling a user's `update` with numba where that is possible, since a fit runs it a million times or more.

Only the optimiser uses the compiled filter. Likelihoods and forecasts come from the user's code as it is written.
"""

import contextlib
import warnings
from collections import namedtuple
from collections.abc import Callable
from typing import Any

import numpy as np

from almsim._types import Floats

Filter = Callable[[Floats, Floats], Floats]  # from the parameters and the returns to the variances
# By the checksum of the model's code, since workers get a new copy of the model with each batch.
_COMPILED: dict[str, Filter | None] = {}


def _compile(model: Any) -> Filter:
    import numba

    jit: Any = numba.njit(error_model="numpy")
    update = jit(type(model).update)
    variance_in = jit((lambda state: state[0]) if isinstance(model.first_state, tuple) else (lambda state: state))
    # numba cannot take the model as `self`, so it gets a tuple of those numbers of the model that `update` names.
    names = type(model).update.__code__.co_names
    numbers = {name: getattr(model, name) for name in names if isinstance(getattr(model, name, None), int | float)}
    attributes = namedtuple("attributes", list(numbers))(**numbers) if numbers else None  # type: ignore[misc]

    @jit
    def run(attributes: Any, state: Any, parameters: Floats, returns: Floats) -> Floats:
        variance = np.empty(len(returns))
        for day in range(len(returns)):
            variance[day] = variance_in(state)
            state = update(attributes, parameters, state, returns[day])
        return variance

    return lambda parameters, returns: run(attributes, model.first_state, parameters, returns)


def compiled_filter(model: Any, parameters: Floats, returns: Floats) -> Filter | None:
    """Return the model's filter in compiled form, or None unless that compiles and agrees with it at this point."""
    if not model.checksum or model.defines("variance"):
        return None
    if model.checksum not in _COMPILED:
        expected = model.variance(parameters, returns)
        found = None
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            candidate = _compile(model)
            if np.allclose(candidate(parameters, returns), expected, rtol=1e-9, atol=0, equal_nan=True):
                found = candidate
        _COMPILED[model.checksum] = found
    return _COMPILED[model.checksum]
