"""Changes of almsim's numerics, as stores record them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from almsim.schema.labels import Label

# Names of the summary's variables that report corrections.
PREDATING = "predating_"  # followed by a correction's name: how many of a cell's replications are older than it
WRONG = "cell_is_wrong"  # a flag: a correction has invalidated all of the cell's results


@dataclass(frozen=True)
class Correction:
    """A change to almsim that altered computed numbers, so that older stores must be flagged.

    `numerics` is the first version of almsim's numerics that includes the change, and `text` describes it to users.
    `where` maps settings to the values of the affected cells; if it is empty, every cell is affected.
    `invalidates` means that all older results of those cells are wrong, and not just an occasional replication.
    """

    name: str
    numerics: int
    text: str
    where: Mapping[str, Sequence[Label]] = field(default_factory=dict)
    invalidates: bool = False

    def touches(self, settings: Mapping[str, Label]) -> bool:
        """Return whether the correction affects the cell with these settings."""
        return all(settings.get(name) in labels for name, labels in self.where.items())
