"""A paragraph on the verdict's methods, written from its settings, that can go into a paper."""

from __future__ import annotations

from collections.abc import Iterator

from almsim._lazy import xr
from almsim.designs.verdict.conclusions import EXTRAS_SETTINGS
from almsim.designs.verdict.extras import DRAWS
from almsim.designs.verdict.method import method_settings
from almsim.estimation.options import RETURNS_PER_DEGREE, Options
from almsim.report.narrative.phrases import join_with_and
from almsim.schema.selection import finished_cells
from almsim.study.experiment import FIRST_CHECKPOINT

_MEANS = {"zero": "a zero mean", "constant": "a constant mean", "ar1": "an AR(1) mean"}
_LIKELIHOODS = {"gaussian": "Gaussian", "t": "Student's t", "skewt": "skewed t (Hansen, 1994)"}
_NULLS = {
    "level": "equal amplitudes after rises and falls (the level test)",
    "memory": "equal persistence after rises and falls (the memory test)",
    "joint": "equality in both respects (the joint test)",
}


def _model(options: Options, shortest: int, series: int) -> str:
    trend = "no trend"
    if degree := (options.trend if series > 1 else options.for_length(shortest).trend):
        trend = f"a polynomial trend of degree {degree} in the log variance"
    if degree > options.for_length(shortest).trend:
        trend += f" (lower for series of fewer than {RETURNS_PER_DEGREE * (degree + 1)} returns)"
    data = f"each of {series:,} series of log returns" if series > 1 else f"{shortest:,} log returns"
    return (
        f"We fitted the ALM-GARCH model of Kayaki and Lee, with a kernel exponent of {options.p:g}, "
        f"{_MEANS[options.mean]} and {trend}, to {data}. All coefficients were estimated jointly, by maximising the "
        f"{_LIKELIHOODS.get(options.distribution, options.distribution)} quasi-likelihood. The recursion started at "
        "the mean squared residual, with a kernel age that weighs the two branches' offsets by their amplitudes."
    )


def _tests(summary: xr.Dataset, options: Options) -> str:
    tests = [_NULLS[test] for test in summary["test"].values]
    statistic = "likelihood ratio" + ("" if options.shape_names else ", divided by half the residuals' kurtosis less 1")
    resampled = "with random signs" if options.is_paper_model else "centred and with their own signs"
    return (
        f"We tested {join_with_and(tests)}, using the {statistic}. The p-values are from a bootstrap of up to "
        f"{int(summary['done'].max()):,} samples from the model fitted under the null, whose innovations were drawn "
        f"from its standardised residuals, {resampled}. The whole model was estimated again in each sample. "
        f"Sampling stopped early once a rejection at {100 * summary.attrs['level']:g}% had become impossible "
        "(Besag and Clifford, 1991)."
    )


def _paragraph(summary: xr.Dataset) -> Iterator[str]:
    settings = {name: values.item() for name, values in method_settings(summary).items()}
    options = Options(summary["p"].item(), **settings)
    series = int(summary["p_value"].count("market").max())
    yield _model(options, int(summary["sample_length"].min()), series)
    yield _tests(summary, options)
    if (family := int(summary["family_size"].max()) if "family_size" in summary else series) > 1:
        yield f"For each test, the p-values of the {family:,} series were adjusted as in Benjamini and Hochberg (1995)."
    if summary["estimate_lower"].count():
        draws = 2 * DRAWS * min(int(summary["done"].max()), FIRST_CHECKPOINT)
        yield (
            f"The intervals are percentile intervals from {draws:,} bootstrap samples of the unrestricted fit. "
            "Those of half-lives and responses were widened by the bootstrap's estimate of their bias."
        )
    yield (
        "A half-life is the median, over the sample, of the time until the effect on the variance of a shock of two "
        "conditional standard deviations has halved. The computations used almsim."
    )


def describe_methods(summary: xr.Dataset) -> Iterator[str]:
    """Yield a paragraph for each method that the summary holds."""
    for indexer in finished_cells(summary, ["market", "test", *EXTRAS_SETTINGS]):
        if (part := summary.isel(indexer))["p_value"].count():
            yield " ".join(_paragraph(part))
