"""The data of a study: files, series given in Python, the example prices or the shipped fits."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from almsim.alm.params import RESTRICTIONS
from almsim.config import shipped
from almsim.data.series.checks import check_returns
from almsim.designs.shared.base import Design
from almsim.errors import InputError, unknown
from almsim.schema.fields import Source
from almsim.study.experiment import Experiment


def _chosen(wanted: list[str] | None, available: Mapping[str, Any]) -> list[str]:
    for market in wanted or ():
        if market not in available:
            raise unknown("market", market, available)
    return list(available) if wanted is None else wanted


def _shipped_fits(wanted: list[str] | None) -> dict[str, Source]:
    markets, sources = shipped.load("markets.yaml"), {}
    for name in _chosen(wanted, markets):
        entry = markets[name]
        theta = [[fits[restriction] for restriction in RESTRICTIONS] for fits in entry["fits"].values()]
        arrays = {"p": np.array(list(entry["fits"])), "theta": np.array(theta), "n": np.array(entry["n"], np.int64)}
        sources[name] = Source(
            arrays, f"shipped fit of {entry['n']:,} returns, {entry['dates']} ({entry['series']} series)"
        )
    return sources


def _shipped_other_fits(wanted: list[str] | None) -> dict[str, Source]:
    fits, sources = shipped.load("other_models.yaml"), {}
    for name, source in _shipped_fits(wanted).items():
        arrays = {process: np.array(parameters) for process, parameters in fits[name].items()}
        sources[name] = Source({**arrays, "n": source.arrays["n"]}, source.description)
    return sources


def _loaders(
    data: Mapping[str, Any], series: Any, wanted: list[str] | None, is_lenient: bool
) -> Mapping[str, Callable[[], Any]]:
    from almsim.data.examples import example_markets
    from almsim.data.options import ReadOptions
    from almsim.data.reader import find_markets
    from almsim.data.series.in_memory import given_markets

    options = ReadOptions(**{key: value for key, value in data.items() if key not in ("path", "builtin")})
    if series is None:
        return find_markets(data["path"], options, wanted, is_lenient) if data["path"] else example_markets(options)
    if options != ReadOptions():
        raise InputError("The data.* settings say how to read a file. They do not apply to a series given in Python.")
    return given_markets(series)


def _source(market: str, table: Any) -> Source:
    arrays = {"return": check_returns(table["return"], f"The series {market}")}
    if "rv" in table and table["rv"].notna().any():
        arrays["rv"] = table["rv"].to_numpy(float, copy=True)
    if table.index.name == "date":
        arrays["date"] = table.index.to_numpy().astype("datetime64[D]")
    return Source(arrays, table.attrs["description"])


def _sources_with_problems(loaders: Mapping[str, Callable[[], Any]], markets: list[str]) -> dict[str, Source]:
    """A series that cannot be used has no returns, and its description says why."""
    sources = {}
    for market in markets:
        try:
            sources[market] = _source(market, loaders[market]())
        except InputError as error:
            sources[market] = Source(
                {"problem": np.frombuffer(str(error).encode(errors="replace"), np.uint8)}, str(error)
            )
    if not any("return" in source.arrays for source in sources.values()):
        raise InputError("\n".join(source.description for source in list(sources.values())[:3]))
    return sources


def design_and_sources(
    config: Mapping[str, Any], experiment: Experiment, series: Any
) -> tuple[dict[str, Any], dict[str, Source]]:
    """The design with its markets filled in, and their data."""
    name, design, data = config["name"], dict(config["design"]), config["data"]
    if data["path"] == "":
        raise InputError("data.path is empty.")
    own_data = bool(data["path"]) or series is not None
    if not own_data and (label := experiment.market_without_data(design)):
        return design | {"market": label}, {}
    if not (own_data or data["builtin"]):
        if design.get("market", "") is None:
            raise InputError(f"Experiment {name} needs data: give data.path, or data= in Python.")
        return design, {}
    if "market" not in design:
        raise InputError(f"Experiment {name} uses no data: it has no design.market.")
    market = design["market"]
    wanted = None if market is None else [str(each) for each in (market if isinstance(market, list) else [market])]
    kind = "returns" if own_data or data["builtin"] == "example" else "fits"
    if kind == "fits" and "other_fits" in experiment.needs:
        kind = "other_fits"
    if kind not in experiment.needs:
        lacking = "needs returns, and data=fitted has none. Give data.path" if kind == "fits" else "takes no returns"
        raise InputError(f"Experiment {name} {lacking}.")
    if kind == "fits":
        sources = _shipped_fits(wanted)
    elif kind == "other_fits":
        sources = _shipped_other_fits(wanted)
    else:
        is_lenient = isinstance(experiment, Design) and experiment.passes_over_bad_series
        loaders = _loaders(data, series, wanted, is_lenient)
        markets = _chosen(wanted, loaders)
        sources = (
            _sources_with_problems(loaders, markets)
            if is_lenient
            else {market: _source(market, loaders[market]()) for market in markets}
        )
    return design | {"market": list(sources)}, sources
