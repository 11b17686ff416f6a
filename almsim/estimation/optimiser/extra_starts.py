"""Starting values for the mean, the distribution and the trend, in the coordinates of `estimation/options.py`."""

import numpy as np

from almsim._types import Floats
from almsim.alm.mean_and_trend import TREND_NAMES, lagged, trend_basis
from almsim.alm.params import AMPLITUDES, MU, NAMES, OFFSETS
from almsim.estimation.options import EXTRAS, XI_RANGE, Options


def first_extras(returns: Floats, options: Options) -> Floats:
    """Return rough estimates of the further coordinates, which a few outliers cannot spoil."""
    values = {name: EXTRAS[name].start for name in options.extra_names}
    if not (options.mean_names or options.trend):
        return np.array(list(values.values()))
    scaled = returns / np.sqrt(np.mean(returns**2))
    limit = 4 * np.mean(np.abs(scaled))
    residuals = np.clip(scaled, -limit, limit)
    if options.mean_names:
        values["const"] = residuals.mean()
        residuals = residuals - values["const"]
    if "ar1" in values:
        values["ar1"] = np.mean(residuals * lagged(residuals, len(residuals))) / np.mean(residuals**2)
        values["const"] *= 1 - values["ar1"]
    if options.trend:
        # The polynomials are orthogonal, so the regression on all of them is one on each. The offset keeps logs finite.
        logs = 2 * np.log(np.abs(residuals) + 0.02 * limit)
        basis = trend_basis(len(returns), options.trend)
        slopes = (logs - logs.mean()) @ basis / np.einsum("ij,ij->j", basis, basis)
        values |= zip(TREND_NAMES, slopes, strict=False)
    # Rounding hides last-digit differences between maths libraries.
    return np.round(list(values.values()), 4)


def no_clustering_grid(points: Floats, options: Options) -> Floats:
    """Return eight variants of each point in which shocks have no effect, in the kernel's coordinates.

    They have various levels of the variance. Half have heavier tails, which take the place of the clustering.
    """
    grid = np.repeat(points[:, None, :], 8, axis=1)
    grid[..., AMPLITUDES] = XI_RANGE[0]
    grid[..., OFFSETS] = 10.0  # The kernel's coordinate is 1 / gamma, so the filter's start fades at once.
    grid[..., MU] = (0.25, 0.4, 0.55, 0.7, 0.8, 0.9, 1.0, 1.15)
    if "df" in options.extra_names:
        inverse_df = grid[..., len(NAMES) + options.extra_names.index("df")]
        inverse_df[:, 1::2] = np.minimum(inverse_df[:, 1::2] + 0.06, 0.4)
    return grid
