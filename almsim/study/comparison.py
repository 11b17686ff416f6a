"""An experiment that applies several methods to each sample."""

import copy
import inspect
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from almsim.errors import InputError
from almsim.schema.labels import Label
from almsim.study.execution.worker import is_the_machines_fault, stream_key, users_line
from almsim.study.experiment import Cell, Experiment


class Comparison(Experiment):
    """A study of several methods on common samples. Subclass it, declare `methods`, and write `sample`.

    Every field gets the dimension `method`. A method that raises has no result in that replication, and the
    others keep theirs. Its failures are counted, and each statistic says how many results it rests on.

    Attributes
    ----------
    methods
        Functions of a sample, by name. Each returns a dict of the fields, or just the value if there is one
        field. It is also given `cell`, and a stream `rng` of its own, if it has parameters of those names.

    Examples
    --------
    >>> class Location(almsim.Comparison):
    ...     methods = {"mean": lambda sample: sample.mean(), "midrange": lambda x: (x.min() + x.max()) / 2}
    ...     fields = {"estimate": almsim.Field("estimate")}
    ...     statistics = {"se": almsim.Statistic.empirical_se("estimate")}
    ...
    ...     def sample(self, cell, rng):
    ...         return rng.normal(0, 1, cell["n"])
    >>> almsim.run(Location, design={"n": 50}, replications=20, cluster="serial")["summary"]["se"].dims
    ('method',)
    """

    methods: Mapping[str, Callable[..., Any]] = {}

    def __init_subclass__(cls) -> None:
        cls.fields = {
            name: spec
            if spec.per_cell or spec.dims[:1] == ("method",)
            else replace(spec, dtype="float64", dims=("method", *spec.dims), optional=True)
            for name, spec in cls.fields.items()
        }

    def dimensions(self, cells: Sequence[Cell]) -> Mapping[str, Sequence[Label]]:
        """The methods' names. Add to them if a field has other dimensions."""
        if not self.methods:
            raise InputError(f"{type(self).__name__} declares no methods.")
        return {"method": list(self.methods)}

    def replicate(self, cell: Cell, rng: np.random.Generator) -> Mapping[str, Any]:
        """Draw the sample once, and apply each method to a copy of it."""
        sample, seed = self.sample(cell, rng), int(rng.integers(2**63))
        if sample is None:
            raise NotImplementedError(f"{type(self).__name__} does not define sample(cell, rng).")
        names = [name for name, spec in self.fields.items() if not spec.per_cell]
        results = [_attempt(*entry, copy.deepcopy(sample), cell, seed, names) for entry in self.methods.items()]
        if not any(results):
            raise RuntimeError("every method failed")
        return {name: np.broadcast_arrays(*(result.get(name, math.nan) for result in results)) for name in names}


def _attempt(
    name: str, method: Callable[..., Any], sample: Any, cell: Cell, seed: int, fields: list[str]
) -> Mapping[str, Any]:
    """A method's result, or nothing if it fails."""
    try:
        asked = inspect.signature(method).parameters
    except ValueError:  # a function written in C
        asked = {}  # type: ignore[assignment]
    given: dict[str, Any] = {"cell": cell} if "cell" in asked else {}
    if "rng" in asked:
        given["rng"] = np.random.default_rng([seed, *stream_key({"method": name})])
    try:
        result = method(sample, **given)
    except Exception as error:
        if is_the_machines_fault(error):
            raise
        # Warnings are counted by their class, so each method gets its own.
        kind = type(f"a failure of the method {name}", (UserWarning,), {})
        warnings.warn(f"{type(error).__name__}: {error} ({users_line(error)})", kind, stacklevel=1)
        return {}
    result = result if isinstance(result, Mapping) or fields[1:] else {fields[0]: result}
    if not isinstance(result, Mapping) or result.keys() - fields:
        raise NotImplementedError(f"the method {name} must return a dict of {fields}, not {result!r:.60}.")
    return result
