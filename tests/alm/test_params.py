"""The parameters and their checks."""

import numpy as np
import pytest

import almsim
from almsim.alm.params import offset, persistence
from tests.support import TYPICAL


def test_offset_inverts_persistence():
    assert offset(persistence(7.0, 1.5), 1.5) == pytest.approx(7)


@pytest.mark.parametrize(
    ("name", "value"), [("mu", 0), ("xi_pos", -0.1), ("gamma_neg", 0), ("p", 1), ("mu", np.nan), ("xi_neg", "a")]
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        almsim.Params(**{**vars(TYPICAL), name: value})
