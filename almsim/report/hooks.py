"""Optional hooks through which built-in experiments adjust their reports."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from almsim._lazy import xr

if TYPE_CHECKING:
    from almsim.report.tables.text_table import TextTable


class ReportHooks:
    """A mixin for an `Experiment`. Every default leaves the report as it would be without the mixin."""

    # For a setting, the text to print where its value is null, such as {"window": "expanding"}.
    null_labels: Mapping[str, str] = {}
    # Longer names for labels, such as {"sp500": "S&P 500"}. Pages and figures use them, but the terminal does not.
    page_labels: Mapping[str, str] = {}
    # Names to display everywhere in place of those of some settings or labels.
    shown_names: Mapping[str, str] = {}

    def brief(self, summary: xr.Dataset) -> list[str | TextTable]:
        """Return the paragraphs and tables that a run prints in place of the full tables, if it has a short answer.

        `show` then prints the findings and the methods before the full tables.
        """
        return []

    def methods(self, summary: xr.Dataset) -> Iterable[str]:
        """Return paragraphs on the methods, which a reader can put into a paper."""
        return ()

    def replacement_text(self, summary: xr.Dataset) -> Mapping[str, xr.DataArray]:
        """Return, for some variables of the summary, text that tables print in place of a number.

        An example is "not identified". Where the text is empty, the number is printed.
        """
        return {}

    def chosen_tables(self, summary: xr.Dataset) -> Mapping[str, Any] | None:
        """Return the tables that suit this summary, or None to show all of the experiment's tables."""
        return None

    def hidden_settings(self, fixed: Mapping[str, Any]) -> Collection[str]:
        """Return the names of those fixed settings that are not worth listing under a table."""
        return ()
