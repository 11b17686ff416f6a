"""Changes of almsim's numerics, as stores record them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from almsim.schema.labels import Label

# The summary's variables that tell of them.
PREDATING, WRONG = "predating_", "cell_is_wrong"


@dataclass(frozen=True)
class Correction:
    """`numerics` is the first that has it, and `where` holds the labels of the cells that it touches.

    If it `invalidates`, all that older numerics computed for those cells is wrong, not just now and then.
    """

    name: str
    numerics: int
    text: str
    where: Mapping[str, Sequence[Label]] = field(default_factory=dict)
    invalidates: bool = False

    def touches(self, settings: Mapping[str, Label]) -> bool:
        return all(settings.get(name) in labels for name, labels in self.where.items())
