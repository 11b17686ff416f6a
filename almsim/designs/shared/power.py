"""Power at a simulated critical value."""

import numpy as np

from almsim._types import Floats
from almsim.schema.estimators import rate_error, resampled


def adjusted_power(null: Floats, alternative: Floats, level: float) -> tuple[float, float]:
    """Its error counts the noise of the critical value too; the two samples are independent."""
    power, from_null = resampled(lambda draws: np.mean(alternative > np.quantile(draws, 1 - level)), null)
    return power, float(np.hypot(from_null, rate_error(power, len(alternative))))
