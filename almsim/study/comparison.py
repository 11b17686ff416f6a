"""An experiment that applies several methods to each sample."""

import copy
import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from almsim.errors import InputError
from almsim.schema.fields import Field
from almsim.schema.labels import Label
from almsim.study.execution.failures import is_environment_error, user_code_location
from almsim.study.execution.streams import stream_key
from almsim.study.experiment import Cell, Experiment


class Comparison(Experiment):
    """A study of several methods on common samples. Subclass it, declare `methods`, and write `sample`.

    Every field gets the dimension `method`. A method that raises has no result in that replication, and the
    others keep theirs. Its failures are counted, and each statistic says how many results it is based on.

    Attributes
    ----------
    methods
        Functions of a sample, by name. Each returns a dict of the fields, or just the value if there is one
        field. A function with a parameter named `cell` is given the cell, and one with a parameter named `rng`
        is given a random stream of its own.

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
        """Give each field the dimension `method`, and let it hold NaN for a method that failed."""
        cls.fields = dict(cls.fields)  # The parent class keeps its own.
        for name, spec in cls.fields.items():
            if not spec.per_cell and spec.dims[:1] != ("method",):
                cls.fields[name] = replace(spec, dtype="float64", dims=("method", *spec.dims), optional=True)

    def dimensions(self, cells: Sequence[Cell]) -> Mapping[str, Sequence[Label]]:
        """Return the labels of the dimension `method`. Override this to add any other dimension of a field."""
        if not self.methods:
            raise InputError(f"{type(self).__name__} declares no methods.")
        return {"method": list(self.methods)}

    def replicate(self, cell: Cell, rng: np.random.Generator) -> Mapping[str, Any]:
        """Draw the sample once, and apply each method to a copy of it."""
        sample = self.sample(cell, rng)
        if sample is None:
            raise NotImplementedError(f"{type(self).__name__} does not define sample(cell, rng).")
        # The seed is drawn only if a method asks for it, so that the worker can tell whether `sample` used `rng`.
        seed = cache(lambda: int(rng.integers(2**63)))
        fields = {name: spec for name, spec in self.fields.items() if not spec.per_cell}
        results = [_apply_method(name, method, sample, cell, seed, fields) for name, method in self.methods.items()]
        if not any(results):
            raise RuntimeError("every method failed")
        return {field: [result.get(field, np.nan) for result in results] for field in fields}


def _apply_method(
    name: str, method: Callable[..., Any], sample: Any, cell: Cell, seed: Callable[[], int], fields: dict[str, Field]
) -> Mapping[str, Any]:
    """Apply one method to a copy of the sample, and return its fields. If it fails, warn and return none."""
    try:
        parameters = list(inspect.signature(method).parameters)
    except ValueError:  # A function written in C may have no signature.
        parameters = []
    keywords: dict[str, Any] = {"cell": cell} if "cell" in parameters else {}
    if "rng" in parameters:
        # The stream depends on the method's name, so the order of the methods changes no result.
        keywords["rng"] = np.random.default_rng([seed(), *stream_key({"method": name})])
    sample = copy.deepcopy(sample)
    try:
        result = method(sample, **keywords)
    except Exception as error:
        if is_environment_error(error):
            raise
        # The worker counts warnings by the name of their class, so each method gets a class of its own.
        category = type(f"a failure of the method {name}", (UserWarning,), {})
        warnings.warn(f"{type(error).__name__}: {error} ({user_code_location(error)})", category, stacklevel=1)
        return {}
    first, *others = fields
    # A dict may also be the value of the only field, by the labels of that field's own dimension.
    if not others and (not isinstance(result, Mapping) or (len(fields[first].dims) > 1 and first not in result)):
        return {first: result}
    if not isinstance(result, Mapping) or result.keys() - fields:
        # The worker stops the run on this type of error. Most others would only fail the replication.
        raise NotImplementedError(f"the method {name} must return a dict of {list(fields)}, not {result!r:.60}.")
    return result
