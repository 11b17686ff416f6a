"""The errors and the warning that almsim raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class AlmsimError(Exception):
    """Anything that almsim can explain in a line or two."""


class InputError(AlmsimError, ValueError):
    """A setting, a parameter, a series or a file that cannot be used."""


class StoreError(AlmsimError, ValueError):
    """A store that cannot be opened, written or extended."""


class ClusterError(AlmsimError, RuntimeError):
    """A cluster that cannot be reached or cannot run the study."""


class ExplosionError(AlmsimError, ValueError):
    """A simulated variance that grew without bound."""


class AlmsimWarning(UserWarning):
    """Input that can be used but deserves a look."""


def unknown(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that does not exist, listing those that do."""
    names = [str(item) for item in known]
    close = get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {listed or '(none)'}.")
