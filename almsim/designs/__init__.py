"""The built-in experiments: what one replication does, and how replications are summarised."""

from importlib import import_module

from almsim.study.experiment import Experiment

_CLASSES = {
    "nullsize": "nullsize.NullSize",
    "bootstrap": "bootstrap.Bootstrap",
    "floor": "bootstrap.Bootstrap",
    "sizepower": "sizepower.SizePower",
    "power": "power.Power",
    "warpspeed": "warpspeed.WarpSpeed",
    "calibration": "calibration.Calibration",
    "fit": "fit.Estimates",
    "profile": "profile.Profile",
    "stability": "stability.Stability",
    "frontier": "frontier.Frontier",
    "insample": "insample.InSample",
    "forecast": "forecast.Forecast",
    "acf": "acf.Autocorrelation",
}


def built_in(name: str) -> Experiment | None:
    if name not in _CLASSES:
        return None
    module, _, attribute = _CLASSES[name].partition(".")
    experiment: Experiment = getattr(import_module(f"almsim.designs.{module}"), attribute)()
    return experiment
