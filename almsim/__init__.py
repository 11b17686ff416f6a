"""Simulation studies of the ALM-GARCH volatility model.

The names below are the public interface. They load on first use, so that `--help` stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from almsim.errors import AlmsimError, AlmsimWarning, ClusterError, ExplosionError, InputError, StoreError

if TYPE_CHECKING:
    from almsim.alm.params import Params
    from almsim.alm.simulation import simulate
    from almsim.api.filtering import fix
    from almsim.api.fitting import Fit, channel_tests, fit
    from almsim.api.managing import compare, drop, merge, verify
    from almsim.api.running import required_sample_size, resume, run
    from almsim.api.verdicts import Verdict, verdict
    from almsim.api.viewing import contrast, open_results, plot, replay, tables, write_report
    from almsim.data.reader import read_markets, read_returns
    from almsim.models.other_processes import simulate_process
    from almsim.schema.fields import Field
    from almsim.schema.statistics import Statistic
    from almsim.schema.tables import Table
    from almsim.stability.certificate import certificate
    from almsim.study.comparison import Comparison
    from almsim.study.experiment import Experiment

__version__ = "0.2.0"
__all__ = [
    "AlmsimError",
    "AlmsimWarning",
    "ClusterError",
    "Comparison",
    "Experiment",
    "ExplosionError",
    "Field",
    "Fit",
    "InputError",
    "Params",
    "Statistic",
    "StoreError",
    "Table",
    "Verdict",
    "certificate",
    "channel_tests",
    "compare",
    "contrast",
    "drop",
    "fit",
    "fix",
    "merge",
    "open_results",
    "plot",
    "read_markets",
    "read_returns",
    "replay",
    "required_sample_size",
    "resume",
    "run",
    "simulate",
    "simulate_process",
    "tables",
    "verdict",
    "verify",
    "write_report",
]
_HOMES = {
    "api.managing": ("compare", "drop", "merge", "verify"),
    "api.running": ("required_sample_size", "resume", "run"),
    "api.viewing": ("contrast", "open_results", "plot", "replay", "tables", "write_report"),
    "api.verdicts": ("Verdict", "verdict"),
    "models.other_processes": ("simulate_process",),
    "study.comparison": ("Comparison",),
    "data.reader": ("read_markets", "read_returns"),
    "api.filtering": ("fix",),
    "api.fitting": ("Fit", "channel_tests", "fit"),
    "alm.params": ("Params",),
    "alm.simulation": ("simulate",),
    "stability.certificate": ("certificate",),
    "schema.fields": ("Field",),
    "schema.statistics": ("Statistic",),
    "schema.tables": ("Table",),
    "study.experiment": ("Experiment",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"almsim.{module}"), name)
    raise AttributeError(f"module 'almsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
