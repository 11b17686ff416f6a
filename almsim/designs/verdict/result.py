"""One test of one series, read out of a verdict's summary, with what its checks say about it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from almsim._lazy import xr
from almsim.designs.verdict.checks import HALVES, Check
from almsim.designs.verdict.conclusions import Conclusion, has_old_half_lives
from almsim.designs.verdict.extras import RIVALS, Variant, other_p
from almsim.designs.verdict.method import method_settings
from almsim.inference.effects import EFFECTS
from almsim.models.registry import all_models
from almsim.schema.selection import Indexer, finished_cells

# A rival model is an explanation worth naming if this share of its samples gives as large a statistic.
RIVAL_SHARE = 0.05


class Interval(NamedTuple):
    """An estimate with the ends of its interval, any of which may be NaN."""

    value: float
    low: float
    high: float


class Retest(NamedTuple):
    """The test as made under another choice, or on an altered series."""

    condition: str  # such as "without 2016-11-09"
    p_value: float
    draws: int


def period_name(summary: xr.Dataset) -> str:
    """Return the unit of time, such as "day", if it is known and all series share it."""
    tested = summary["period"].values[summary["problem"].values == ""] if "period" in summary else []
    return str(tested[0]) if len(set(tested)) == 1 else "period"


def is_near(p_value: float, draws: int, level: float) -> bool:
    """Tell whether a bootstrap p-value is within two Monte Carlo standard errors of the level."""
    return abs(p_value - level) < 2 * math.sqrt(level * (1 - level) / draws)


@dataclass(frozen=True, eq=False)
class Result:
    """`cell` is the part of the summary for one series and one test."""

    cell: xr.Dataset

    def get(self, name: str, **labels: str) -> Any:
        """Return one value, or NaN if an older store or the user's selection lacks it."""
        variables = self.cell.variables  # Selecting by position here is many times faster than `Dataset.sel`.
        if name not in variables or any(label not in variables[dim].values for dim, label in labels.items()):
            return math.nan
        position = tuple(variables[dim].values.tolist().index(labels[str(dim)]) for dim in variables[name].dims)
        return variables[name].values.item(*position)

    @property
    def test(self) -> str:
        return str(self.get("test"))

    @property
    def level(self) -> float:
        return float(self.cell.attrs["level"])

    @property
    def conclusion(self) -> Conclusion:
        return Conclusion(self.get("conclusion"))

    @property
    def has_evidence(self) -> bool:
        return self.conclusion == Conclusion.EVIDENCE

    @property
    def rejects_alone(self) -> bool:
        """Whether the test rejects before the adjustment for other series."""
        return bool(self.get("p_value") <= self.level)

    @property
    def period(self) -> str:
        return period_name(self.cell)

    def effect(self, name: str) -> Interval:
        if name.startswith("half_life") and has_old_half_lives(self.cell):
            return Interval(math.nan, math.nan, math.nan)
        return Interval(*(self.get(f"estimate{end}", effect=name) for end in ("", "_lower", "_upper")))

    @property
    def ratio(self) -> Interval:
        """The effect of a fall over that of a rise."""
        return Interval(*(1 + value for value in self.effect("delta")))

    @property
    def has_all_checks(self) -> bool:
        """Whether the checks were drawn, and the user's selection has left out none of them."""
        sizes = {"check": len(Check), "variant": len(Variant), "rival": len(RIVALS), "effect": len(EFFECTS)}
        return bool(self.get("has_extras")) and all(
            self.cell.sizes.get(dim, size) == size for dim, size in sizes.items()
        )

    def retests(self) -> list[Retest]:
        """Return the checks that use all or nearly all of the series, and so should agree with the test."""
        day, jump = (self.get("check_date", check=check) for check in (Check.WITHOUT_DAY, Check.WITHOUT_BREAK))
        names: dict[Variant | Check, str] = {
            Check.WITHOUT_DAY: f"without the most influential {self.period}, {day}",
            Check.WITHOUT_BREAK: f"once a shift in the variance around {jump} is allowed for",
            Variant.PAPER_START: "when the variance recursion is started as Kayaki and Lee start it",
            Variant.OTHER_P: f"with a kernel exponent of {other_p(self.get('p')):g}",
        }
        if method_settings(self.cell)["mean"] == "zero":
            names[Variant.DEMEANED] = "once the mean is subtracted"
        if math.isnan(self.get("check_p_value", check=Check.WITHOUT_DAY)):  # Otherwise that check includes this one.
            names[Variant.WITHOUT_LARGEST] = "without the largest return"
        retests = []
        for label, condition in names.items():
            dim = "check" if isinstance(label, Check) else "variant"
            p_value, draws = (self.get(f"{dim}_p_value{end}", **{dim: label}) for end in ("", "_count"))
            if not math.isnan(p_value):
                retests.append(Retest(condition, p_value, int(draws)))
        return retests

    def contrary_retests(self) -> tuple[list[Retest], list[Retest]]:
        """Return the retests on the other side of the level: those beyond Monte Carlo error, and those within it."""
        contrary = [retest for retest in self.retests() if (retest.p_value <= self.level) != self.rejects_alone]
        near = [retest for retest in contrary if is_near(retest.p_value, retest.draws, self.level)]
        return [retest for retest in contrary if retest not in near], near

    def contrary_halves(self) -> list[Check]:
        """Return the halves of the series in which the estimated asymmetry has the other sign than in the whole."""
        name = "delta" if self.test == "level" else "rho_gap"
        whole = self.effect(name).value
        return [half for half in HALVES if self.get("check_estimate", check=half, effect=name) * whole < 0]

    def rival_shares(self) -> dict[str, float]:
        """Return, by the rival's label, the share of its samples that give as large a statistic as the series."""
        shares = self.cell["rival_share"].to_series().dropna()
        return {all_models()[name].label: share for name, share in shares.items()}

    def explaining_rivals(self) -> dict[str, float]:
        """Return the rivals that could account for evidence of two memories, although they have only one."""
        shares = self.rival_shares() if self.test == "memory" else {}
        return {label: share for label, share in shares.items() if share >= RIVAL_SHARE}


def results_by_series(summary: xr.Dataset) -> Iterator[tuple[Indexer, dict[str, Result]]]:
    """Yield each series that was tested, under each combination of settings, with its results by test."""
    for indexer in finished_cells(summary, ["test"]):
        series = summary.isel(indexer)
        if not series["problem"].item():
            results = [Result(series.isel(test=index)) for index in range(series.sizes["test"])]
            yield indexer, {result.test: result for result in results if result.get("done")}
