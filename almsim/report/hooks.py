"""What almsim's own experiments tell a report, besides their tables."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr


class ReportHooks:
    null_labels: Mapping[str, str] = {}  # for a setting: what its null stands for
    page_labels: Mapping[str, str] = {}  # words for its own labels, where a page has room for them
    prints_findings = False  # its findings are its answer, so the terminal prints them too

    def replacement_text(self, summary: xr.Dataset) -> Mapping[str, xr.DataArray]:
        """For variables of the summary: text to stand in place of a figure, or an empty one."""
        return {}

    def chosen_tables(self, summary: xr.Dataset) -> Mapping[str, Any] | None:
        """Those of its tables that suit this summary, if not all do."""
        return None

    def hidden_settings(self, fixed: Mapping[str, Any]) -> Collection[str]:
        """The settings that would tell a reader nothing."""
        return ()
