"""From a resolved config to the engine's frozen objects."""

import warnings
from dataclasses import fields
from difflib import get_close_matches
from typing import Any

import numpy as np

from almsim.checks import check_count, check_number
from almsim.cluster.settings import Cluster
from almsim.config import shipped
from almsim.config.datasets import design_and_sources
from almsim.config.hydra.compose import Config, flat_keys, unknown_key
from almsim.config.naming import CLASS_MARK, design_name
from almsim.config.user_code.loading import Code, code_of, load_code
from almsim.designs import built_in, built_in_names
from almsim.errors import AlmsimWarning, InputError, unknown
from almsim.schema.parts import part_of
from almsim.store.layout.limits import MAX_REPLICATIONS
from almsim.study.execution.request import Request
from almsim.study.experiment import Experiment
from almsim.study.plan import Study


def code_in(config: Config) -> Code:
    name = design_name(config)
    if not name:
        return load_code(config["code"])
    if not (config.get("code") or config.get("name")):
        raise InputError(
            "The config names no experiment. A file in the group `experiment` begins with `# @package _global_`, "
            "and has either `code: study.py:MyStudy` or `defaults: [nullsize]`."
        )
    experiment = built_in(name)
    if experiment is None:
        raise unknown("experiment (your own is FILE.py:CLASS)", name, built_in_names())
    return code_of(experiment)


def _completed(config: Config) -> Config:
    """What was removed (~key), or is newer than the config, takes its shipped value. What is unknown is refused."""
    name = design_name(config)
    base = shipped.defaults("config.yaml") | {"data": shipped.defaults("data/file.yaml")}
    base |= shipped.defaults(f"experiment/{name}.yaml") if name else {}
    complete = base | {"cluster": shipped.defaults("cluster/local.yaml")} | config
    for group in ("design", "data", "cluster"):
        if not isinstance(complete[group], dict):
            raise InputError(f"{group} must hold settings, not {complete[group]!r}.")
    for group in ("design", "data") if name else ("data",):
        for key in sorted(complete[group].keys() - base[group].keys()):
            raise unknown_key(f"{group}.{key}", base)
        complete[group] = base[group] | complete[group]
    for key in sorted(complete.keys() - base.keys()):
        if close := get_close_matches(key, base, n=1, cutoff=0.8):
            warnings.warn(f"The setting {key} has no effect. Did you mean {close[0]}?", AlmsimWarning, stacklevel=2)
    return complete | {"name": complete["name"] or complete["code"].rpartition(":")[2]}


def _flag(config: Config, name: str) -> bool:
    if not isinstance(config[name], bool):
        raise InputError(f"{name} must be true or false, not {config[name]!r}.")
    return bool(config[name])


def _cases(config: Config) -> list[dict[str, Any]]:
    cases = config["cases"] or []
    if not isinstance(cases, list) or not all(isinstance(case, dict) for case in cases):
        raise InputError(
            f"cases must be a list of settings, such as [{{n: 500, df: 5}}, {{n: 900, df: 8}}], not {cases!r:.60}."
        )
    # A class given in Python has no file that lists its settings.
    for name in (
        () if str(config["code"]).startswith(CLASS_MARK) else sorted(set().union(*cases) - config["design"].keys())
    ):
        raise unknown("setting in cases", name, config["design"])
    return [case | {"market": _names(case["market"])} if "market" in case else case for case in cases]


def _names(markets: Any) -> Any:
    return [str(each) for each in markets] if isinstance(markets, list) else str(markets)


def _rule(config: Config) -> str:
    if not isinstance(config["exclude"], str | None):
        raise InputError(
            f'exclude must be a rule in words, such as "n < 1000 and df == 5", not {config["exclude"]!r:.60}.'
        )
    return config["exclude"] or ""


def _study_of(config: Config, code: Code, series: Any) -> Study:
    seed = config["seed"]
    if isinstance(seed, bool) or not isinstance(seed, int) or not 0 <= seed < 2**128:
        raise InputError(f"seed must be a non-negative whole number, not {seed!r}.")
    cases = _cases(config)
    design, sources = design_and_sources(config, code.experiment, series)
    for case in cases if sources else ():
        for market in set(np.ravel(case.get("market", []))) - sources.keys():
            raise unknown("market in cases", str(market), sources)
    return Study(
        name=str(config["name"]),
        experiment=code.experiment,
        design=design,
        cases=cases,
        exclude=_rule(config),
        replications=check_count("replications", config["replications"], 1, MAX_REPLICATIONS),
        seed=seed,
        level=check_number("level", config["level"], 0, 1),
        precision=None if config["precision"] is None else check_number("precision", config["precision"], 0, 0.5),
        batch_size=None if config["batch_size"] is None else check_count("batch_size", config["batch_size"], 1),
        retry_failed=_flag(config, "retry_failed"),
        recompute=_flag(config, "recompute"),
        time_limit=None if config["time_limit"] is None else check_number("time_limit", config["time_limit"], 0),
        part=part_of(config["part"]),
        corrections=code.corrections,
        built_in=design_name(config),
        versions=code.versions,
        sources=sources,
        config=config,
    )


def _cluster_of(config: Config) -> Cluster:
    settings = dict(config["cluster"])
    for name in sorted(settings.keys() - {entry.name for entry in fields(Cluster)}):
        raise unknown("key", f"cluster.{name}", flat_keys(shipped.defaults("cluster/local.yaml"), "cluster."))
    for name, low, high in (("workers", 1, 100_000), ("dashboard", 0, 65_535), ("timeout", 1, 10**7)):
        if settings.get(name) is not None:
            settings[name] = check_count(f"cluster.{name}", settings[name], low, high)
    return Cluster(**settings)


def request_of(config: Config, experiment: Experiment | None = None, series: Any = None) -> Request:
    """`experiment` and `series` are what Python gave in place of a file of code and a file of data."""
    code = code_in(config) if experiment is None else code_of(experiment)
    config = _completed(config)
    has_data = series is not None or config["data"]["path"] or config["data"]["builtin"]
    if experiment is not None and has_data:
        config["design"] = {"market": None} | config["design"]
    cluster = _cluster_of(config)
    location = None if config["store"] is None else str(config["store"])
    return Request(_study_of(config, code, series), cluster, location, code.in_use)
