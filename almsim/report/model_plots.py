"""Figures of the fitted model and its stability."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from almsim.model.params import INACTIVE_XI, NAMES, Params, from_array
from almsim.model.recursion import update, variance_path
from almsim.report.stored import Stored
from almsim.report.style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    MARKERS,
    RED,
    Panels,
    Plot,
    add_legend,
    finished_places,
    log_scale,
    positions,
    rule,
    title_of,
)


def _fitted(cell: xr.Dataset) -> Params:
    return from_array(cell["estimate"].sel(restriction="full", parameter=list(NAMES)).values, cell["p"].item())


def responses(stored: Stored) -> Iterator[Plot]:
    panels, days = Panels(stored.summary, finished_places(stored.summary), sharey=True), np.arange(251)
    for axes, place in panels:
        params = _fitted(stored.summary.isel(place))
        for label, xi, gamma in (
            ("positive shock", params.xi_pos, params.gamma_pos),
            ("negative shock", params.xi_neg, params.gamma_neg),
        ):
            axes.plot(days + 1, xi * (gamma / (gamma + days)) ** params.p, label=label)
            if xi < INACTIVE_XI:
                axes.text(
                    0.04, 0.05, f"{label.split()[0]} branch inactive", transform=axes.transAxes, color=GREY, size=7.5
                )
        axes.set_ylim(1e-4, max(0.5, 1.5 * params.xi_pos, 1.5 * params.xi_neg))
        log_scale(axes, "xy")
    caption = (
        "Sign-specific responses g(k) = xi (gamma / (gamma + k))^p. The gap at k = 0 is the level channel; "
        "the gap in decay is the memory channel."
    )
    yield panels.finish("responses", caption, "k + 1, in days", "response g(k)")


def kernel_update(stored: Stored) -> Iterator[Plot]:
    places = finished_places(stored.summary)
    # The fit whose weaker branch is strongest shows the two updates best.
    place = max(places, key=lambda place: min(_fitted(stored.summary.isel(place)).to_array()[1:3]))
    params, panels = _fitted(stored.summary.isel(place)), Panels(stored.summary, [place])
    age, before, after = params.gamma_neg + 2, np.linspace(-1, 0, 20), np.linspace(0, 10, 100)
    for axes, _ in panels:
        axes.plot(before, (age / (age + 1 + before)) ** params.p, color="black", linestyle="-", label="existing kernel")
        axes.plot(after, (age / (age + 1 + after)) ** params.p, color="black", linestyle=":", label="no shock")
        for shock, colour, style, label in ((2.0, BLUE, "-", "positive shock"), (-2.0, RED, "--", "negative shock")):
            level, new_age = update(1.0, age, shock, params.to_array(), params.p)
            axes.plot(
                after, level * (new_age / (new_age + after)) ** params.p, color=colour, linestyle=style, label=label
            )
        axes.axvline(0, color=GREY, linewidth=0.7)
    caption = (
        "The kernel update, from X = 1, for a squared return of 4. The sign selects the injected amplitude and offset."
    )
    yield panels.finish("kernel-update", caption, "days since the shock", "variance above mu")


def volatility(stored: Stored) -> Iterator[Plot]:
    sources, panels = stored.store.sources(), Panels(stored.summary, finished_places(stored.summary), 2, 1.6)
    for axes, place in panels:
        cell = stored.summary.isel(place)
        arrays = sources[cell["market"].item()].arrays
        days = arrays.get("date", np.arange(len(arrays["return"])))
        axes.plot(
            days, np.abs(arrays["return"]), color="#cccccc", linewidth=0.4, label="absolute return", rasterized=True
        )
        sigma = np.sqrt(variance_path(arrays["return"], _fitted(cell), cell["start"].item()))
        axes.plot(days, sigma, color=BLUE, linewidth=0.8, linestyle="-", label="fitted volatility")
        few_dates(axes, days)
    yield panels.finish("volatility", "The fitted conditional standard deviation.", "date", "daily volatility")


def few_dates(axes: Axes, days: np.ndarray) -> None:
    if days.dtype.kind == "M":
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        locator = AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))


def cross_market(stored: Stored) -> Iterator[Plot]:
    """The paper's summary: bootstrap p-values beside the size of each asymmetry."""
    summary, places = stored.summary, finished_places(stored.summary, ["test"])[:36]
    figure = Figure((7.0, 1.6 + 0.3 * len(places)), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    rows, cells = np.arange(len(places)), [summary.isel(place) for place in places]
    for number, test in enumerate(summary["test"].values):
        p_values = [cell["p_value"].sel(test=test).item() for cell in cells]
        left.plot(
            p_values,
            rows + 0.2 * (number - (summary.sizes["test"] - 1) / 2),
            MARKERS[number],
            color=COLOURS[number],
            label=f"{test} test",
        )
    fits = [from_array(cell["params_observed"].max("test").values, cell["p"].item()) for cell in cells]
    right.barh(
        rows - 0.18,
        [(fit.xi_neg - fit.xi_pos) / (fit.xi_neg + fit.xi_pos) for fit in fits],
        0.36,
        color=COLOURS[4],
        label="(xi_neg - xi_pos) / their sum",
    )
    gaps = [fit.rho_pos - fit.rho_neg if min(fit.xi_pos, fit.xi_neg) >= INACTIVE_XI else np.nan for fit in fits]
    right.barh(rows + 0.18, gaps, 0.36, color=COLOURS[5], label="rho_pos - rho_neg")
    left.axvline(summary.attrs["level"], color=GREY, linewidth=0.7, linestyle=":")
    left.set(xlabel="bootstrap p-value", xlim=(min(0.5 / summary["done"].max().item(), 0.02), 1.3))
    left.set_yticks(rows, [title_of(summary, place, 45) for place in places])
    left.set_ylim(len(places) - 0.5, -0.5)
    right.set(xlabel="estimated asymmetry")
    log_scale(left, "x")
    add_legend(figure)
    yield Plot(
        "cross-market",
        "The two channels across markets. The gap in persistence is left out where a branch is inactive.",
        figure,
    )


def profile(stored: Stored) -> Iterator[Plot]:
    summary = stored.summary.sortby("p")
    lines = finished_places(summary, ["p"])[: len(COLOURS)]
    figure = Figure((7.0, 0.9 + 2.2 * summary.sizes["restriction"]), layout="constrained")
    for row, (left, right) in enumerate(figure.subplots(summary.sizes["restriction"], 2, squeeze=False)):
        for axes, name, words in (
            (left, "cost", "likelihood minus maximum"),
            (right, "rho_neg", "persistence rho_neg"),
        ):
            for number, line in enumerate(lines):
                axes.plot(
                    summary["p"],
                    summary[name].isel(line | {"restriction": row}),
                    marker=MARKERS[number],
                    label=title_of(summary, line),
                )
            axes.set(
                xlabel="p",
                ylabel=words,
                title="full model" if summary["restriction"][row] == "full" else "symmetric model",
            )
    add_legend(figure)
    yield Plot("profile", f"The profile over the exponent p, for up to {len(COLOURS)} cells.", figure)


def drift(stored: Stored) -> Iterator[Plot]:
    summary = stored.summary
    carrier, joint = (Panels(summary, finished_places(summary)) for _ in range(2))
    for axes, place in carrier:
        cell = summary.isel(place)
        axes.plot(cell["age"], cell["envelope"], color=BLUE, label="envelope S(c)")
        strip = cell["params"].sel(parameter=["gamma_pos", "gamma_neg"]).max().item() - 1
        if strip > cell["age"][0]:
            axes.axvspan(
                cell["age"].values[0],
                min(strip, cell["age"].values[-1]),
                color="#eeeeee",
                label="c < gamma_max - 1: a limit, not a bound",
            )
        rule(axes, 0)
        log_scale(axes, "x")
    yield carrier.finish(
        "carrier-drift",
        "The carrier-drift envelope: the expected change of the kernel age when X is large.",
        "kernel age c",
        "S(c)",
    )
    for axes, place in joint:
        cell = summary.isel(place)
        total = cell["log_drift"] + cell["lambda_star"] * cell["envelope"]
        axes.plot(cell["age"], cell["log_drift"], color=GREEN, linestyle="--", label="Lambda(c)")
        axes.plot(cell["age"], total, color=BLUE, linestyle="-", label="Lambda(c) + lambda* S(c)")
        axes.plot(cell["c_star"], cell["m_star"], "o", color=RED, label="M*")
        axes.set_title(f"{axes.get_title()}\nM* = {cell['m_star'].item():.4f}: {cell['verdict'].item()}")
        axes.set_ylim(min(cell["m_star"].item(), 0) - 0.15, max(cell["m_star"].item(), 0) + 0.05)
        rule(axes, 0)
        log_scale(axes, "x")
    yield joint.finish(
        "joint-stability",
        "The joint-stability diagnostic. The sufficient condition holds where the solid curve stays below 0.",
        "kernel age c",
        "drift",
    )


def frontier(stored: Stored) -> Iterator[Plot]:
    dims = [str(dim) for dim in stored.summary["done"].dims]
    if not dims:
        return
    along = max(dims, key=lambda dim: stored.summary.sizes[dim])
    summary, lines = stored.summary.sortby(along), [dim for dim in dims if dim != along][-1:]
    panels = Panels(summary, finished_places(summary, [along, *lines]), height=2.3, sharey=True)
    for axes, place in panels:
        for number, line in enumerate(positions(summary, lines)):
            axes.plot(
                summary[along],
                summary["xi_star"].isel(place | line),
                marker=MARKERS[number % 8],
                label=title_of(summary, line) or None,
            )
    yield panels.finish(
        "frontier",
        "The diagnostic frontier: F is negative below each curve. A gap is a cell with no crossing.",
        along,
        "frontier xi*",
    )
