"""From a resolved config to the engine's frozen objects."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from almsim.cli import conf
from almsim.cli.own_code import load_experiment
from almsim.designs import built_in
from almsim.errors import InputError, unknown
from almsim.model.params import NAMES, RESTRICTIONS, check_count, check_number
from almsim.model.series import check_returns
from almsim.study.clusters import Cluster
from almsim.study.experiment import Source
from almsim.study.plan import MOST_REPLICATIONS, Study

Config = Mapping[str, Any]


def _chosen(wanted: list[str] | None, available: Mapping[str, Any]) -> list[str]:
    for market in wanted or ():
        if market not in available:
            raise unknown("market", market, available)
    return list(available) if wanted is None else wanted


def _shipped_fits(wanted: list[str] | None) -> dict[str, Source]:
    markets, sources = conf.load("markets.yaml"), {}
    for name in _chosen(wanted, markets):
        entry = markets[name]
        theta = [[fits[restriction] for restriction in RESTRICTIONS] for fits in entry["fits"].values()]
        arrays = {"p": np.array(list(entry["fits"])), "theta": np.array(theta), "n": np.array(entry["n"], np.int64)}
        sources[name] = Source(
            arrays, f"shipped fit of {entry['n']:,} returns, {entry['dates']} ({entry['series']} series)"
        )
    return sources


def _series(data: Config, wanted: list[str] | None) -> dict[str, Source]:
    from almsim.data.examples import example_markets
    from almsim.data.options import ReadOptions
    from almsim.data.reader import find_markets

    options = ReadOptions(**{key: value for key, value in data.items() if key not in ("path", "builtin")})
    loaders = find_markets(data["path"], options, wanted) if data["path"] else example_markets(options)
    sources = {}
    for market in _chosen(wanted, loaders):
        table = loaders[market]()
        arrays = {"return": check_returns(table["return"], f"The series {market}")}
        if "rv" in table and table["rv"].notna().any():
            arrays["rv"] = table["rv"].to_numpy(float, copy=True)
        if table.index.name == "date":
            arrays["date"] = table.index.to_numpy().astype("datetime64[D]")
        sources[market] = Source(arrays, table.attrs["description"])
    return sources


def _design_and_sources(config: Config) -> tuple[dict[str, Any], dict[str, Source]]:
    design, data = dict(config["design"]), config["data"]
    if data["path"] == "":
        raise InputError("data.path is empty.")
    given = config["name"] == "stability" and not config["code"] and any(design[name] is not None for name in NAMES)
    if given and not data["path"]:
        return design | {"market": "given"}, {}
    if not (data["path"] or data["builtin"]):
        return design, {}
    if "market" not in design:
        raise InputError(f"Experiment {config['name']} uses no data: it has no design.market.")
    market = design["market"]
    wanted = None if market is None else [str(name) for name in (market if isinstance(market, list) else [market])]
    if data["path"] or data["builtin"] == "example":
        sources = _series(data, wanted)
    elif config["name"] in ("nullsize", "calibration", "stability") or config["code"]:
        sources = _shipped_fits(wanted)
    else:
        raise InputError(f"Experiment {config['name']} needs returns, and data=fitted has none. Give data.path.")
    return design | {"market": list(sources)}, sources


def study_of(config: Config) -> Study:
    experiment = load_experiment(config["code"]) if config["code"] else built_in(config["name"])
    if experiment is None:
        raise unknown("experiment", config["name"], conf.choices("experiment"))
    if not isinstance(config["retry_failed"], bool):
        raise InputError(f"retry_failed must be true or false, not {config['retry_failed']!r}.")
    seed = config["seed"]
    if isinstance(seed, bool) or not isinstance(seed, int) or not 0 <= seed < 2**128:
        raise InputError(f"seed must be a non-negative whole number, not {seed!r}.")
    design, sources = _design_and_sources(config)
    if sources == {} and "market" in design and design["market"] is None:
        raise InputError(f"Experiment {config['name']} needs data: give data.path.")
    return Study(
        name=str(config["name"]),
        experiment=experiment,
        design=design,
        replications=check_count("replications", config["replications"], 1, MOST_REPLICATIONS),
        seed=seed,
        level=check_number("level", config["level"], 0, 1),
        precision=None if config["precision"] is None else check_number("precision", config["precision"], 0, 0.5),
        batch_size=None if config["batch_size"] is None else check_count("batch_size", config["batch_size"], 1),
        retry_failed=config["retry_failed"],
        built_in=not config["code"],
        sources=sources,
        config=config,
    )


def cluster_of(config: Config) -> Cluster:
    settings = dict(config["cluster"])
    for name, low, high in (("workers", 1, 100_000), ("dashboard", 0, 65_535), ("timeout", 1, 10**7)):
        if settings.get(name) is not None:
            settings[name] = check_count(f"cluster.{name}", settings[name], low, high)
    return Cluster(**settings)
