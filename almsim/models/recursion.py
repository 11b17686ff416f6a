"""Filtering, forecasting and simulating with a model's `update`, which takes its state one day forward.

A state is the variance, or a tuple that begins with it. Here it is always a sequence, such as a column of an array.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from almsim._types import Floats
from almsim.errors import AlmsimWarning

Update = Callable[[Floats, Any, Any], Any]
State = float | tuple[float, ...]
# Forecasts are simulated from this many days at once, so that the arrays stay in the processor's cache.
DAYS_AT_ONCE = 8


def run_filter(update: Update, parameters: Floats, first_state: State, returns: Floats) -> Floats:
    """Return the state before each return, with a row for each of its parts."""
    states = [first_state]
    for shock in returns[:-1]:
        states.append(update(parameters, states[-1], shock))
    return np.array(states, float).reshape(len(returns), -1).T


def simulate(update: Update, parameters: Floats, first_state: State, innovations: Floats) -> Floats:
    """Return the variances that these innovations produce."""
    state: Any = first_state
    variance = np.empty(len(innovations))
    with np.errstate(all="ignore"):  # The caller reports a variance that has exploded.
        for day, innovation in enumerate(innovations):
            variance[day] = state[0] if isinstance(first_state, tuple) else state
            state = update(parameters, state, np.sqrt(variance[day]) * innovation)
    return variance


def expected_variances(
    update: Update, parameters: Floats, first_state: State, states: Floats, innovations: Floats
) -> Floats:
    """Average the variance over simulated paths. The result has a row for each column of `states`.

    `innovations` has a row for each day ahead and a column for each path.
    """

    def step(shock: Any, *parts: Any) -> Sequence[Any]:
        is_tuple = isinstance(first_state, tuple)
        state = update(parameters, parts if is_tuple else parts[0], shock)
        return tuple(state) if is_tuple else (state,)

    def step_each(*arrays: Floats) -> Sequence[Any]:
        results = [step(*values) for values in np.broadcast(*arrays)]
        return list(np.transpose(results).reshape(-1, *arrays[0].shape))

    def run(step: Callable[..., Sequence[Any]], starts: Floats) -> Floats:
        shape = (starts.shape[1], innovations.shape[1])
        parts = list(starts[..., None])
        means = [starts[0]]
        for draws in innovations[:-1]:
            # Each part is a new array of the full shape, since `update` may change it in place.
            parts = [part + np.zeros(shape) for part in parts]
            parts = list(step(np.sqrt(parts[0]) * draws, *parts))
            means.append(np.broadcast_to(parts[0], shape).mean(axis=1))
        return np.transpose(means)

    groups = [states[:, first : first + DAYS_AT_ONCE] for first in range(0, states.shape[1], DAYS_AT_ONCE)]
    try:
        return np.concatenate([run(step, group) for group in groups])
    except (TypeError, ValueError):  # as `math.sqrt` and `if shock < 0` raise for an array
        message = "update() takes no arrays, so forecasts are slow. Use NumPy's functions, and np.where in place of if."
        warnings.warn(message, AlmsimWarning, stacklevel=1)
        return np.concatenate([run(step_each, group) for group in groups])
