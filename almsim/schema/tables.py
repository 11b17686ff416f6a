"""Tables as plain data, so that a store can show them without its experiment's code."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from almsim.errors import InputError

# Formats of columns. The last two are almsim's own; the rest are Python's.
RATE = ".3f"
STATISTIC = ".2f"
LIKELIHOOD = ".1f"
GENERAL = ".3g"
COUNT = ",.0f"
FLAG = "yes/no"
P_VALUE = "p"  # three decimals, or <0.001
TABLE_NAME = re.compile(r"\w[\w -]*")
_FORMAT = re.compile(r"\+?,?(\.\d\d?)?[efg%]|yes/no|p|")


@dataclass(frozen=True)
class Table:
    """A table of an experiment's summary. Its rows are the dimensions of the variables that it shows.

    Parameters
    ----------
    title
        In the title and the note, `{level}` and `{confidence}` stand for the nominal level and its complement.
    columns
        The summary's variables to show: a list of names, or a dict from each name to its heading or to
        (heading, format). A format is Python's, such as `.3f`, or `p` for a p-value, or `yes/no`.
    across
        A dimension to spread over the columns.
    only
        The labels to keep of other dimensions.
    note
        Text below the table.

    Examples
    --------
    >>> table = almsim.Table("Power at level {level}", {"rejection_rate": ("power", ".2f")}, across="n")
    >>> table.columns
    {'rejection_rate': ('power', '.2f')}
    """

    title: str
    columns: Mapping[str, Any] | Sequence[str]
    across: str | None = None
    only: Mapping[str, Any] = field(default_factory=dict)
    note: str = ""

    def __post_init__(self) -> None:
        """Bring `columns` to the form {name: (heading, format)}, and `only` to the form {dimension: [labels]}."""
        names = [self.columns] if isinstance(self.columns, str) else self.columns
        columns = names if isinstance(names, Mapping) else {name: name for name in names}
        if not columns:
            raise InputError(f"The table {self.title!r} has no columns.")
        object.__setattr__(self, "columns", {str(name): _column(entry) for name, entry in columns.items()})
        object.__setattr__(self, "only", {dim: _labels(labels) for dim, labels in self.only.items()})


def _column(entry: Any) -> tuple[str, str]:
    """Return a column's heading and format. An empty format leaves the choice to the kind of the variable."""
    if isinstance(entry, str):
        return entry, ""
    if not isinstance(entry, Sequence) or len(entry) != 2 or not _FORMAT.fullmatch(str(entry[1])):
        raise InputError(f"A table's column is a heading or (heading, format), such as ('power', '.3f'): {entry!r}.")
    return str(entry[0]), entry[1]


def _labels(labels: Any) -> list[Any]:
    """Return one label, or several, as a list of plain Python values that JSON can hold."""
    labels = [labels] if isinstance(labels, str | int | float) else labels
    return [label.item() if hasattr(label, "item") else label for label in labels]
