"""Which tables each experiment shows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Layout:
    """`columns` maps a summary variable to its heading and format.

    `across` spreads a dimension over the columns, and `only` keeps some labels of others.
    """

    name: str
    title: str
    columns: Mapping[str, tuple[str, str]]
    across: str | None = None
    only: Mapping[str, Any] = field(default_factory=dict)
    note: str = ""


RATE, STATISTIC, LIKELIHOOD, GENERAL, COUNT, FLAG = ".3f", ".2f", ".1f", ".3g", ",.0f", "yes/no"
_DONE = {"done": ("replications", COUNT)}
_REJECTION = {"rejection_rate": ("rejection rate", RATE)}
_BOOTSTRAP = {
    "lr_observed": ("LR", STATISTIC),
    "p_value": ("bootstrap p", RATE),
    "p_value_asymptotic": ("chi-squared p", "p"),
    "rejection_rate": ("chi-squared size", RATE),
    **_DONE,
}
_SIZE_NOTE = "Chi-squared size: how often that test rejects, at level {level}, in the bootstrap samples."

LAYOUTS: dict[str, list[Layout]] = {
    "nullsize": [
        Layout(
            "size", "Size of the chi-squared tests at the fitted nulls, at nominal level {level}", _REJECTION, "test"
        )
    ],
    "bootstrap": [Layout("bootstrap", "Bootstrap tests of the asymmetry channels", _BOOTSTRAP, note=_SIZE_NOTE)],
    "floor": [Layout("floor", "Bootstrap tests under a floor on xi_pos", _BOOTSTRAP, note=_SIZE_NOTE)],
    "power": [Layout("power", "Rejection rate of the chi-squared test at level {level}", _REJECTION | _DONE)],
    "warpspeed": [
        Layout(
            "warpspeed",
            "Rejection rates of the bootstrap and chi-squared tests at level {level}",
            {
                "warp_speed_rate": ("bootstrap, warp speed", RATE),
                "double_loop_rate": ("bootstrap, double loop", RATE),
                "rejection_rate": ("chi-squared", RATE),
                **_DONE,
            },
        )
    ],
    "sizepower": [
        Layout(
            "size-power",
            "Size and power of the chi-squared tests at level {level}",
            _REJECTION,
            "test",
            note="The level null holds where delta = 0, the memory null where ratio = 1, "
            "and the joint null where both do.",
        ),
        Layout(
            "adjusted-power",
            "Size-adjusted power, with critical values from the symmetric cell",
            {"size_adjusted_power": ("power", RATE)},
            "test",
        ),
        Layout(
            "accuracy",
            "Accuracy of the estimator, and coverage of its {confidence} sandwich intervals",
            {
                "true_params": ("truth", GENERAL),
                "bias": ("bias", GENERAL),
                "rmse": ("RMSE", GENERAL),
                "coverage": ("coverage", RATE),
                "interval_rate": ("with interval", RATE),
            },
            only={"parameter": ["mu", "xi_pos", "rho_pos", "rho_neg", "delta"]},
        ),
        Layout(
            "scores",
            "Correlation of the level and memory scores under the symmetric null",
            {
                "score_correlation": ("at the truth", RATE),
                "efficient_score_correlation": ("at the symmetric fit", RATE),
            },
        ),
    ],
    "calibration": [
        Layout(
            "calibration",
            "Estimation at the unrestricted fitted designs",
            {"boundary_hit_rate": ("xi_pos < 1e-4", RATE), "rho_neg_rmse": ("RMSE of rho_neg", ".4f"), **_DONE},
        ),
        *(
            Layout(
                name,
                title,
                {
                    f"{of}_{part}": (words, STATISTIC)
                    for part, words in (("q25", "25%"), ("median", "median"), ("q75", "75%"))
                },
            )
            for name, of, title in [
                ("rho-pos", "rho_pos", "Quartiles of the estimate of rho_pos"),
                ("rho-pos-active", "rho_pos_active", "Quartiles of the estimate of rho_pos, without the boundary hits"),
            ]
        ),
    ],
    "fit": [
        Layout(
            "estimates",
            "ALM-GARCH estimates",
            {
                "estimate": ("estimate", ".4g"),
                "standard_error": ("sandwich s.e.", GENERAL),
                "withheld": ("s.e. withheld", ""),
            },
            only={"restriction": ["full"]},
        ),
        Layout(
            "likelihoods",
            "Quasi-log-likelihood under each restriction",
            {"quasi_loglik": ("", STATISTIC)},
            "restriction",
        ),
        Layout(
            "tests",
            "Likelihood-ratio tests",
            {"lr": ("LR", STATISTIC), "p_value_chi2": ("chi-squared p", "p")},
            note="Near an inactive branch the chi-squared reference is unreliable: use experiment=bootstrap.",
        ),
        Layout(
            "audit",
            "Audit from random starts",
            {
                "audit_converged": ("converged", COUNT),
                "near_best": ("near best", COUNT),
                "gap_second": ("best - 2nd", ".1e"),
                "gap_fifth": ("best - 5th", ".1e"),
                "audit_range": ("range", STATISTIC),
                "audit_gain": ("gain", ".4f"),
            },
            note="Near best: within 0.001. Gain: of the best random start over the reported optimum.",
        ),
    ],
    "profile": [
        Layout(
            "profile",
            "Quasi-log-likelihood at each p, minus its maximum",
            {"cost": ("", LIKELIHOOD)},
            "p",
            note="The joint restriction is the symmetric model.",
        ),
        Layout("persistence", "Persistence rho_neg at each p", {"rho_neg": ("", RATE)}, "p"),
        Layout(
            "free-p",
            "p estimated freely",
            {
                "free_p": ("p", STATISTIC),
                "free_at_limit": ("at a limit", FLAG),
                "free_quasi_loglik": ("quasi-log-likelihood", STATISTIC),
                "free_rho_neg": ("rho_neg", RATE),
            },
        ),
    ],
    "stability": [
        Layout(
            "certificate",
            "Joint-stability certificate",
            {
                "lambda_star": ("lambda*", ".4f"),
                "m_star": ("M*", ".6f"),
                "c_star": ("c*", STATISTIC),
                "verdict": ("certificate", ""),
                "diagnostic": ("F", ".4f"),
                "dominance": ("dominance", ""),
                "dominance_margin": ("margin", STATISTIC),
            },
            note="The condition is sufficient only: 'not covered' says that it was not obtained, and no more.",
        ),
        Layout(
            "refit",
            "Refit under the certificate's margin",
            {
                "binds": ("binds", FLAG),
                "quasi_loglik": ("unconstrained", STATISTIC),
                "cost": ("cost", STATISTIC),
                "m_star_constrained": ("M* after", ".6f"),
                "rho_pos_constrained": ("rho_pos", RATE),
                "rho_neg_constrained": ("rho_neg", RATE),
            },
        ),
        Layout(
            "refit-tests",
            "LR statistics without and with the constraint",
            {"lr": ("LR", STATISTIC), "lr_constrained": ("constrained LR", STATISTIC)},
        ),
    ],
    "frontier": [
        Layout(
            "frontier",
            "The diagnostic F and the frontier xi*",
            {"diagnostic": ("F", ".4f"), "xi_star": ("xi*", ".4f"), "outcome": ("outcome", "")},
        )
    ],
    "insample": [
        Layout("likelihood", "In-sample quasi-log-likelihood", {"quasi_loglik": ("", LIKELIHOOD)}, "model"),
        Layout("bic", "BIC (lower is better)", {"bic": ("", LIKELIHOOD)}, "model"),
        Layout(
            "fiaparch-starts",
            "FIAPARCH multi-start diagnostic",
            {
                "starts": ("starts", COUNT),
                "selected_start": ("selected", COUNT),
                "refinement_gain": ("refinement gain", ".4f"),
                "near_best": ("near best", COUNT),
                "isolated": ("isolated", FLAG),
            },
        ),
    ],
    "forecast": [
        Layout(
            "forecasts",
            "One-step forecasts out of sample",
            {
                "qlike": ("QLIKE", RATE),
                "predictive_loglik": ("predictive log-lik.", ".4f"),
                "dm": ("DM", STATISTIC),
                "dm_p_value": ("DM p", "p"),
                "mcs_p_value": ("MCS p", RATE),
                "not_converged": ("not converged", COUNT),
            },
            note="A negative DM favours alm. A model with MCS p above {level} is in the {confidence} confidence set.",
        ),
        Layout(
            "targets",
            "Targets and dates",
            {
                "target": ("target", ""),
                "days": ("common dates", COUNT),
                "rv_missing": ("rv missing", COUNT),
                "rv_zero": ("rv zero", COUNT),
                "rv_negative": ("rv negative", COUNT),
            },
            note="For a squared-return target QLIKE is r^2/h + log h, and HAR-RV is left out.",
        ),
    ],
    "acf": [
        Layout(
            "acf",
            "Autocorrelation of squared returns",
            {
                "acf_observed": ("data", RATE),
                "acf_low": ("5%", RATE),
                "acf_median": ("median", RATE),
                "acf_high": ("95%", RATE),
            },
            only={"lag": [1, 10, 50, 250]},
        ),
        Layout(
            "acf-inside",
            "Share of lags at which the data lie in the 5-95% envelope",
            {"inside": ("", STATISTIC)},
            "model",
        ),
    ],
}
