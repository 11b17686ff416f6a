"""From the words that users type to overrides in Hydra's grammar."""

import itertools
import os
import re
from collections.abc import Sequence

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString

from almsim.cluster.settings import JOB_TEXTS
from almsim.config import shipped
from almsim.config.hydra.experiment_files import register_file
from almsim.errors import InputError

GROUPS = ("experiment", "cluster", "data")
# Paths and headings are taken as typed: Hydra's grammar would refuse 'prices (1).csv'.
TEXT_KEYS = (
    "store",
    "exclude",
    *(f"data.{key}" for key in "path column date_column rv_column sheet table decimal separator".split()),
)
# Names may be in any script, or look like numbers (005930).
NAME_KEYS = ("design.market", "data.symbol")
LONGEST_RANGE = 100_000


def split(override: str) -> tuple[str, str, str | None]:
    """The prefix (+, ++ or ~), the key and the value."""
    found = re.fullmatch(r"(\+{0,2}|~)([\w./@-]+)(?:=(.*))?", override, re.DOTALL)
    if found is None or (found[3] is None and found[1] != "~"):
        raise InputError(f"Expected KEY=VALUE, not {override!r}. See python -m almsim --help.")
    return found[1], found[2], found[3]


def escaped(text: str) -> str:
    """So that OmegaConf takes ${...} for text."""
    return re.sub(r"(\\*)\$\{", lambda found: 2 * found[1] + "\\${", text)


def _quoted(text: str) -> str:
    return str(QuotedString(text, Quote.single).with_quotes())


def _is_quoted(value: str) -> bool:
    return len(value) > 1 and value[0] == value[-1] and value[0] in "'\"" and value[0] not in value[1:-1]


def _unquoted(value: str) -> str:
    return value[1:-1] if _is_quoted(value) else value


def _interpolates(text: str, keys: Sequence[str]) -> bool:
    """Whether ${...} in a path or a heading refers to a setting or a resolver, and is not just part of a name."""
    known = {*shipped.defaults("config.yaml"), *GROUPS, *keys}
    references = re.findall(r"\$\{(\w+)[\w.]*([:}])", text)
    return any(name in known or end == ":" for name, end in references) and not os.path.exists(text)


def _text(value: str, keys: Sequence[str]) -> str:
    text = _unquoted(value)
    return value if value == "null" else _quoted(text if _interpolates(text, keys) else escaped(text))


def _alternatives(key: str, value: str, multirun: bool) -> list[str]:
    """In a sweep, commas separate paths and headings, unless they belong to the name."""
    whole = not multirun or _is_quoted(value) or os.path.exists(value) or key in ("data.decimal", "data.separator")
    return [value] if whole else re.split(r",(?![^{]*\})", value)


def _names(value: str) -> str:
    if value == "null" or re.search("['\"]", value) or re.match(r"(choice|sort|shuffle)\(", value):
        return value
    name = r"[^,\[\]]+" if value.startswith("[") else r"[^,]+"
    return re.sub(name, lambda found: _quoted(escaped(found[0].strip())) if found[0].strip() else "", value) or "''"


def _one_job(key: str, value: str) -> str:
    """Outside a sweep, a range is a list: one dimension of one store."""
    parsed = OverridesParser.create().parse_override(f"{key}={value}")
    if not parsed.is_sweep_override():
        return value
    if not (parsed.is_range_sweep() and key.startswith("design.")):
        as_list = f"write a list, {key}=[a,b], or " if key.startswith("design.") else ""
        raise InputError(f"{key} has several values: {as_list}add --multirun.")
    values = list(itertools.islice(parsed.sweep_string_iterator(), LONGEST_RANGE + 1))
    if len(values) > LONGEST_RANGE:
        raise InputError(f"{key}={value} has over {LONGEST_RANGE:,} values, more than a store has cells.")
    return f"[{','.join(values)}]"


def _group_choice(group: str, value: str, chosen: Sequence[str], multirun: bool) -> str:
    names = [_unquoted(name) for name in _alternatives(group, value, multirun)]
    if group == "experiment":
        names = [register_file(name, chosen) if name.endswith((".yaml", ".yml")) else name for name in names]
    return ",".join(name if re.fullmatch(r"[\w/-]+|glob\(.*", name) else _quoted(escaped(name)) for name in names)


def translate(words: Sequence[str], multirun: bool = False, open_design: bool = False) -> list[str]:
    """With `open_design`, any design setting may be given without a plus."""
    parts = [split(word) for word in words]
    keys = [key for _, key, _ in parts]
    groups, overrides = {}, []
    for word, (prefix, key, value) in zip(words, parts, strict=True):
        if value is None and key not in GROUPS and not re.search("^hydra|[/@]", key):
            overrides.append(f"{key}=0")  # Hydra does not remove a setting that is null.
        if value is None or prefix == "~" or key.startswith("hydra") or re.search("[/@]", key):
            overrides.append(word)
            continue
        if key in GROUPS and not value.startswith("{"):
            groups[key] = value
            continue
        if key in TEXT_KEYS:
            value = ",".join(_text(each, keys) for each in _alternatives(key, value, multirun))
        elif (
            key.removeprefix("cluster.job.") in JOB_TEXTS
            and re.fullmatch(r"[\d_.e]+", value)
            and key.startswith("cluster.")
        ):
            value = _quoted(value)  # account=2024_01 is no number.
        elif key in NAME_KEYS:
            value = _names(value)
        # cluster.workers may stay in a command that is switched to serial.
        may_be_new = key.startswith(("cluster.job.", "cluster.workers")) or (open_design and key.startswith("design."))
        overrides.append(f"{'++' if prefix or may_be_new else ''}{key}={value if multirun else _one_job(key, value)}")
    choices = [f"{group}={_group_choice(group, value, list(groups), multirun)}" for group, value in groups.items()]
    return choices + overrides
