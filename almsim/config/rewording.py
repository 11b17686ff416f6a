"""Guessing the command that was meant by words which are not all KEY=VALUE.

The guess is only shown, never run. It covers the habits of other programs: flags for settings, a bare name or file,
and spaces within a setting.
"""

import os
import re
from collections.abc import Collection, Sequence

from almsim.config import shipped
from almsim.config.unknown_keys import likely_keys, setting_keys
from almsim.suggestions import closest, shell_word


def command_text(words: Sequence[str]) -> str:
    return " ".join(["python -m almsim", *map(shell_word, words)])


def is_flag(word: str) -> bool:
    """Tell a flag from a negative number or any other word."""
    return re.match(r"--?[A-Za-z]", word) is not None


def joined_at_spaces(words: Sequence[str]) -> list[str]:
    """Join what a shell has split at the spaces around "=", after a comma, or within brackets."""
    joined: list[str] = []
    for word in words:
        last = joined[-1] if joined else ""
        is_open = len(re.findall(r"[\[{(]", last)) > len(re.findall(r"[\]})]", last))
        if last and (word.startswith("=") or is_open or (last.endswith(("=", ",")) and "=" not in word)):
            joined[-1] += word
        else:
            joined.append(word)
    return joined


def flags_as_settings(words: Sequence[str], real_flags: Collection[str]) -> list[str]:
    """Change --KEY VALUE and --KEY=VALUE into KEY=VALUE, and a lone --KEY into KEY=true, except for `real_flags`."""
    remaining = list(words)
    changed = []
    while remaining:
        word = remaining.pop(0)
        key, equals, value = word.partition("=")
        if is_flag(word) and key not in real_flags:
            if not equals:
                has_value = remaining and not is_flag(remaining[0]) and "=" not in remaining[0]
                value = remaining.pop(0) if has_value else "true"
            word = f"{key.lstrip('-').replace('-', '_')}={value}"
        changed.append(word)
    return changed


def _with_keys(words: Sequence[str], untouched: Collection[str]) -> list[str] | None:
    """Give each bare word a key, or add it to the setting before it. Return None if one cannot be placed."""
    settings: list[str] = []
    for word in words:
        key, equals, value = (settings[-1] if settings else "").partition("=")
        has_experiment = any(each.startswith("experiment=") for each in (*words, *settings))
        experiment = None if has_experiment else closest(word, shipped.choices("experiment"))
        if "=" in word or word.startswith("~") or word in untouched:
            settings.append(word)
        elif re.match(r"[a-z_.]{2,}:(?!//)", word):  # KEY:VALUE, as in YAML
            settings.append(word.replace(":", "=", 1))
        elif key and not equals and key not in untouched:  # KEY VALUE
            settings[-1] += f"={word}"
        elif key in ("data", "data.path") and not os.path.exists(value) and not os.path.exists(word):
            settings[-1] += f" {word}"
        elif word.endswith((".yaml", ".yml")):
            settings.append(f"experiment={word}")
        elif word.rstrip("/\\").endswith(".zarr"):
            settings.append(f"store={word}")
        elif os.path.exists(word) or re.search(r"\.(csv|txt|xlsx?|parquet|json|dta|rd[as]|mat|zip|gz)$", word, re.I):
            settings.append(f"data.path={word}")
        elif experiment:
            settings.append(f"experiment={experiment}")
        elif equals and key != "experiment" and _is_number(word) == _is_number(value.strip("[]").split(",")[0]):
            settings[-1] = f"{key}=[{value.strip('[]')},{word}]"
        else:
            settings.append(word)
    is_placed = all("=" in word or word.startswith("~") or word in untouched for word in settings)
    return settings if is_placed else None


def _is_number(text: str) -> bool:
    return re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", text) is not None


def _with_known_keys(settings: Sequence[str]) -> list[str] | None:
    """Correct the keys of a built-in experiment. Return None if one is like none of them."""
    chosen = [word.removeprefix("experiment=") for word in settings if word.startswith("experiment=")]
    name = chosen[-1] if chosen else shipped.default_choice("experiment")
    if name not in shipped.choices("experiment"):
        return list(settings)
    config = shipped.defaults("config.yaml") | shipped.defaults(f"experiment/{name}.yaml")
    config |= {"data": shipped.defaults("data/file.yaml"), "cluster": shipped.defaults("cluster/local.yaml")}
    known = ["data", "cluster", *setting_keys(config)]
    corrected = []
    for word in settings:
        key, equals, value = word.partition("=")
        if equals and key not in known and not key.startswith(("-", "+", "~", "hydra", "cluster.", "models.")):
            if not (likely := likely_keys(key, known)):
                return None
            word = f"{likely[0]}={value}"
        corrected.append(word)
    return corrected


def list_advice(words: Sequence[str], message: str) -> str:
    """Say how to write a list, if an error's `message` refuses a design value that joins several in another way."""
    for key, _, value in (word.partition("=") for word in words):
        items = re.split(r"\s*[+:;|\s]\s*", value)
        if key.startswith("design.") and repr(value) in message and len(items) > 1 and all(items):
            return f' For several values, write "{key}=[{",".join(items)}]".'
    return ""


def intended_run(words: Sequence[str], untouched: Collection[str] = ()) -> str | None:
    """Return the command that runs what `words` seem to ask for, or None if that is unclear.

    `untouched` holds the real flags and their values.
    """
    settings = _with_keys(flags_as_settings(joined_at_spaces(words), untouched), untouched)
    if settings is None:
        return None
    keys = [word.partition("=")[0] for word in settings]
    if "experiment" not in keys and {"data", "data.path"} & set(keys):  # Most who bring a file want the verdict.
        settings.insert(0, "experiment=verdict")
    corrected = _with_known_keys(settings)
    return command_text(corrected) if corrected else None
