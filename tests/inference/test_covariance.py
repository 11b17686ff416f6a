"""The standard errors, against published ones."""

import numpy as np
from scipy.signal import lfilter

import almsim
from almsim.inference.covariance import difference_steps, sandwich


def test_the_papers_standard_errors(market):
    np.testing.assert_allclose(
        almsim.fit(market("bitcoin")).standard_errors[["xi_pos", "xi_neg", "rho_pos", "rho_neg"]],
        [0.027, 0.062, 0.077, 0.060],
        rtol=0.1,
    )
    ftse = almsim.fit(market("ftse100"))
    np.testing.assert_allclose(ftse.standard_errors[["xi_neg", "rho_neg"]], [0.023, 0.020], rtol=0.1)
    assert ftse.withheld["rho_pos"] == "inactive branch"


def test_the_sandwich_on_the_fiorentini_calzolari_panattoni_benchmark(shared):
    data = almsim.read_returns(shared / "data" / "layouts" / "dem2gbp.csv")["return"].to_numpy()
    estimate = np.array([-0.00619041, 0.0107613, 0.153134, 0.805974])
    unit = np.array([0.1, 0.01, 0.1, 0.1])

    def terms(shift):
        mean, omega, alpha, beta = estimate + unit * shift
        squares = (data - mean) ** 2
        variance = lfilter(
            [1], [1, -beta], omega + alpha * np.append(squares.mean(), squares[:-1]), zi=[beta * squares.mean()]
        )[0]
        return -(np.log(variance) + squares / variance) / 2

    def scores(shift):
        return np.array([terms(shift + step) - terms(shift - step) for step in 1e-4 * np.eye(4)]) / 2e-4

    gradients = np.array([scores(shift).sum(axis=1) for shift in difference_steps(4)])
    at_estimate = scores(np.zeros(4))
    covariance = sandwich(gradients, at_estimate @ at_estimate.T)
    np.testing.assert_allclose(
        unit * np.sqrt(np.diag(covariance)), [0.00918935, 0.00649319, 0.0535317, 0.0724614], rtol=1e-3
    )
