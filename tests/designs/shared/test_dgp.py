import numpy as np

import almsim
from tests.support import serial, summary


def test_starts_and_floors_see_the_same_samples():
    settings = ["design.market=dax", "design.test=memory", "design.start=[paper,balanced]", "design.floor=[0,0.05]"]
    serial("nullsize", *settings, "design.innovations=skewt", "replications=1", "store=s")
    first, second = (
        almsim.replay("s", start=start, floor=floor) for start, floor in (("paper", 0), ("balanced", 0.05))
    )
    assert np.array_equal(first["sample"], second["sample"]) and first["lr"] != second["lr"]


def test_given_parameters_respect_the_null_and_explosions_are_counted():
    found = summary(
        "nullsize",
        "design.market=dax",
        "design.test=level",
        "design.xi_neg=[0.05,2.5]",
        "design.n=300",
        "replications=4",
    )
    assert found["failed"].values.ravel().tolist() == [0, 4]
    assert found["true_params"].sel(xi_neg=0.05, parameter="xi_pos").item() == 0.05


def test_a_p_without_a_shipped_fit_keeps_the_persistence():
    found = summary("calibration", "design.market=bitcoin", "design.p=[1.2,1.25]", "replications=1")
    np.testing.assert_allclose(*found["true_rho_neg"].values.T)
