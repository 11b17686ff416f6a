"""Optional hooks through which built-in experiments adjust their reports."""

from collections.abc import Collection, Mapping
from typing import Any

import xarray as xr


class ReportHooks:
    """A mixin for an `Experiment`. Every default leaves the report as it would be without the mixin."""

    # For a setting, the text to print where its value is null, such as {"window": "expanding"}.
    null_labels: Mapping[str, str] = {}
    # Longer names for labels, such as {"sp500": "S&P 500"}. Pages and figures use them, but the terminal does not.
    page_labels: Mapping[str, str] = {}
    # Whether the terminal prints the findings too. It should where they are the experiment's main result.
    prints_findings = False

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
