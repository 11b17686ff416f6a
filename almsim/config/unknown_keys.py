"""The error for a setting that does not exist, which says what to write in its place."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from almsim.config import shipped
from almsim.config.descriptions import flattened
from almsim.errors import InputError, first_few
from almsim.suggestions import closest, shell_word

# These say what an experiment is. They are not offered to users as settings.
_DESCRIPTIVE_KEYS = ("name", "description", "code")


def _last_part(key: str) -> str:
    return key.rpartition(".")[2]


def _group(key: str) -> str:
    return key.rpartition(".")[0]


def setting_keys(config: Mapping[str, Any]) -> list[str]:
    """List the keys that a user may set in a config, with the experiment's own first."""
    keys = [key for key in flattened(config) if key not in _DESCRIPTIVE_KEYS]
    return sorted(["experiment", *keys], key=lambda key: not key.startswith("design."))


def likely_keys(key: str, known: Iterable[str]) -> list[str]:
    """Return the known keys that `key` may stand for. It may be misspelt, be in the wrong group, or both."""
    known = list(known)
    key = re.sub(r"^(design|data|cluster)[_-]", r"\1.", key)
    name = closest(_last_part(key), map(_last_part, known))
    keys = [each for each in known if _last_part(each) == name]
    return [each for each in keys if _group(each) == _group(key)] or keys


def _choices_with(key: str) -> list[str]:
    """List the shipped experiments or kinds of cluster that have a setting of this name, as GROUP=CHOICE."""
    found = []
    for group, section in (("experiment", "design"), ("cluster", "cluster")):
        for choice in shipped.choices(group) if key.partition(".")[0] in (key, section) else ():
            settings = shipped.defaults(f"{group}/{choice}.yaml")
            if _last_part(key) in map(_last_part, flattened(settings.get("design", settings))):
                found.append(f"{group}={choice}")
    return found


def _on_command_line(key: str, value: str) -> str:
    return shell_word(f"{key}={value}")


def _as_keyword(key: str, value: Any) -> str:
    """Write a setting as a keyword of `almsim.run`, such as design={'market': 'dax'}."""
    keyword, *inner = key.split(".")
    text = repr(value) if isinstance(value, str | int | float | list | tuple) and len(repr(value)) < 60 else "..."
    if key == "data.path":  # `data` takes a path as it is, and the returns too.
        return f"data={text}"
    if keyword == "data" and inner:
        return f"data={{'path': ..., {inner[0]!r}: {text}}}"
    for name in reversed(inner):
        text = f"{{{name!r}: {text}}}"
    return f"{keyword}={text}"


def unknown_key(key: str, config: Mapping[str, Any], value: Any = None, is_keyword: bool = False) -> InputError:
    """Return the error for a key that the config lacks.

    `value` is what the key was given, as text on a command line or, with `is_keyword`, as an argument in Python.
    """
    known = setting_keys(config)
    problem = f"Unknown key {key!r}."
    likely = likely_keys(key, known)
    is_only_misplaced = likely and _last_part(likely[0]) == _last_part(key)
    elsewhere = [] if is_only_misplaced else _choices_with(key)
    # A bare name, such as alpha, more likely means a setting at hand than one of another experiment.
    if elsewhere and not (likely and "." not in key):
        problem += f" It does not apply here, but does with {' or '.join(elsewhere[:2])}."
    elif likely:
        if value is None or _group(likely[0]) == _group(key):
            written = [repr(each) for each in likely]
        else:
            write = _as_keyword if is_keyword else _on_command_line
            written = [write(each, value) for each in likely]
        return InputError(f"{problem} Did you mean {' or '.join(written)}?")
    siblings = [name for name in known if "." in key and name.startswith(f"{key.partition('.')[0]}.")]
    top_level = dict.fromkeys(re.sub(r"\..*", ".*", name) for name in known)
    return InputError(f"{problem} Choose from: {first_few(siblings or top_level, 40)}. --help explains them.")
