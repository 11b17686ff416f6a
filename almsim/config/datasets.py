"""The data of a study, as one `Source` a market: files, series given in Python, the example prices or shipped fits.

Throughout, `markets` is what `design.market` asks for, and None stands for all that the data has.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from almsim.alm.params import RESTRICTIONS
from almsim.config import shipped
from almsim.data.names import composed
from almsim.data.series.checks import check_returns
from almsim.designs.shared.base import Design
from almsim.errors import InputError, unknown
from almsim.schema.fields import Source
from almsim.study.experiment import Experiment
from almsim.study.grid import as_list

Loaders = Mapping[str, Callable[[], Any]]  # for each market, a function that reads its table


def market_names(markets: Any) -> list[str]:
    """Return a market's name, or several, as a list of texts. YAML reads a name such as 7203 as a number."""
    return [composed(str(market)) for market in as_list(markets)]


def _select_markets(markets: list[str] | None, available: Mapping[str, Any]) -> list[str]:
    """Return the markets to use. Raise for one that is not available."""
    for market in markets or ():
        if market not in available:
            raise unknown("market", market, available)
    return list(available) if markets is None else markets


def _shipped_fits(markets: list[str] | None) -> dict[str, Source]:
    """Return the ALM-GARCH fits of the paper's markets.

    `theta` has the parameters for each value of `p` and each restriction, and `n` is the length of the fitted series.
    """
    entries = shipped.load("markets.yaml")
    sources = {}
    for market in _select_markets(markets, entries):
        entry = entries[market]
        theta = [[fits[restriction] for restriction in RESTRICTIONS] for fits in entry["fits"].values()]
        arrays = {"p": np.array(list(entry["fits"])), "theta": np.array(theta), "n": np.array(entry["n"], np.int64)}
        description = f"shipped fit of {entry['n']:,} returns, {entry['dates']} ({entry['series']} series)"
        sources[market] = Source(arrays, description)
    return sources


def _shipped_other_fits(markets: list[str] | None) -> dict[str, Source]:
    """Return the fits of other models to the paper's markets: the parameters under each process's name, and `n`.

    A store depends only on the entries that its cells use (see `store/lookup_tables.py`), so the file may gain more.
    """
    fits = shipped.load("other_models.yaml")
    sources = {}
    for market, source in _shipped_fits(markets).items():
        arrays = {process: np.array(parameters) for process, parameters in fits[market].items()}
        sources[market] = Source({**arrays, "n": source.arrays["n"]}, source.description)
    return sources


def _find_loaders(data: Mapping[str, Any], series: Any, markets: list[str] | None, is_lenient: bool) -> Loaders:
    """Return the loaders of the series given in Python, or else of `data.path`, or else of the example prices."""
    # These modules import pandas, which is slow, and which a study of shipped fits does not need yet.
    from almsim.data.examples import example_markets
    from almsim.data.options import ReadOptions
    from almsim.data.reader import find_markets
    from almsim.data.series.in_memory import in_memory_markets

    options = ReadOptions(**{key: value for key, value in data.items() if key not in ("path", "builtin")})
    if series is None:
        return find_markets(data["path"], options, markets, is_lenient) if data["path"] else example_markets(options)
    if options != ReadOptions():
        raise InputError("The data.* settings say how to read a file. They do not apply to a series given in Python.")
    return in_memory_markets(series)


def _source_from_table(market: str, table: Any) -> Source:
    """Return a market's checked returns, with its realized variances and dates if the table has any."""
    arrays = {"return": check_returns(table["return"], f"The series {market}")}
    if "rv" in table and table["rv"].notna().any():
        arrays["rv"] = table["rv"].to_numpy(float, copy=True)
    if table.index.name == "date":
        arrays["date"] = table.index.to_numpy().astype("datetime64[D]")
    return Source(arrays, table.attrs["description"])


def _read_sources(loaders: Loaders, markets: list[str] | None, is_lenient: bool) -> dict[str, Source]:
    """Read the returns of each market.

    If `is_lenient`, a series that cannot be used is an error only when no other can be. It becomes a source without
    returns, whose description says what is wrong. The text is in an array too, so that the checksum covers it.
    """
    sources = {}
    for market in _select_markets(markets, loaders):
        try:
            sources[market] = _source_from_table(market, loaders[market]())
        except InputError as error:
            if not is_lenient:
                raise
            problem = np.frombuffer(str(error).encode(errors="replace"), np.uint8)
            sources[market] = Source({"problem": problem}, str(error))
    if is_lenient and not any("return" in source.arrays for source in sources.values()):
        raise InputError("\n".join(source.description for source in list(sources.values())[:3]))
    return sources


def design_and_sources(
    config: Mapping[str, Any], experiment: Experiment, series: Any
) -> tuple[dict[str, Any], dict[str, Source]]:
    """Return the design with its markets filled in, and each market's data. `series` is any data given in Python."""
    name = config["name"]
    design = dict(config["design"])
    data = config["data"]
    if data["path"] == "":
        raise InputError("data.path is empty.")
    has_user_data = bool(data["path"]) or series is not None
    if not has_user_data and (label := experiment.market_without_data(design)):
        return design | {"market": label}, {}
    if not (has_user_data or data["builtin"]):
        if "market" in design and design["market"] is None:
            raise InputError(f"Experiment {name} needs data: give data.path, or data= in Python.")
        return design, {}
    if "market" not in design:
        raise InputError(f"Experiment {name} uses no data: it has no design.market.")
    markets = None if design["market"] is None else market_names(design["market"])
    if has_user_data or data["builtin"] == "example":
        if "returns" not in experiment.needs:
            raise InputError(f"Experiment {name} takes no returns.")
        is_lenient = isinstance(experiment, Design) and experiment.tolerates_bad_series
        sources = _read_sources(_find_loaders(data, series, markets, is_lenient), markets, is_lenient)
    elif "other_fits" in experiment.needs:
        sources = _shipped_other_fits(markets)
    elif "fits" in experiment.needs:
        sources = _shipped_fits(markets)
    else:
        raise InputError(f"Experiment {name} needs returns, and data=fitted has none. Give data.path.")
    return design | {"market": list(sources)}, sources
