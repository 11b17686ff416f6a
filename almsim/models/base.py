"""What every model gives once it is fitted."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from almsim._types import Floats


@dataclass(frozen=True)
class FittedModel:
    """`filter` takes a series that begins with the training sample, and gives each day's one-step forecast.

    It depends on later days only through the recursion: its start and its scale are the training sample's.
    """

    parameters: Floats
    converged: bool
    filter: Callable[[Floats], Floats]
    diagnostics: Mapping[str, float] = field(default_factory=dict)
