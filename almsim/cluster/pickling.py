"""Pickling work for another process."""

import io
import random
from pkgutil import resolve_name
from typing import Any

import cloudpickle
import numpy as np

# The global generators, by id. A SciPy distribution holds one, and so does a function such as `random.gauss`.
_GLOBAL_GENERATORS = {id(np.random.mtrand._rand): "numpy.random.mtrand:_rand", id(random._inst): "random:_inst"}


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if id(value) in _GLOBAL_GENERATORS:
            return resolve_name, (_GLOBAL_GENERATORS[id(value)],)
        return super().reducer_override(value)


def dumps(value: Any) -> bytes:
    """Pickle a value as cloudpickle does, except that a global generator becomes that of the receiving process.

    A copy of it would give every worker, or every batch, the same numbers.
    """
    file = io.BytesIO()
    _Pickler(file).dump(value)
    return file.getvalue()
