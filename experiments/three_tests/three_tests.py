"""Three tests of equal means, compared where variances and group sizes differ.

python experiments/three_tests/three_tests.py
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

import almsim


class TwoSamples(almsim.Comparison):
    methods = {
        "Student": lambda groups: stats.ttest_ind(*groups).pvalue,
        "Welch": lambda groups: stats.ttest_ind(*groups, equal_var=False).pvalue,
        "Mann-Whitney": lambda groups: stats.mannwhitneyu(*groups).pvalue,
    }
    fields = {"p_value": almsim.Field("p-value")}
    statistics = {"rejection_rate": almsim.Statistic.rejection("p_value", null="effect == 0")}
    tables = {"rejections": almsim.Table("Rejection rates at level {level}", ["rejection_rate"], across="method")}

    def sample(self, cell: Mapping[str, Any], rng: np.random.Generator) -> Any:
        first = rng.normal(cell["effect"], cell["sigma"], cell["n1"])
        return first, rng.normal(0, 1, cell["n2"])


if __name__ == "__main__":
    results = almsim.run(
        TwoSamples,
        design={"effect": [0.0, 0.5, 1.0], "sigma": [1.0, 3.0]},
        cases=[{"n1": 10, "n2": 40}, {"n1": 25, "n2": 25}, {"n1": 40, "n2": 10}],
        exclude="sigma == 3 and effect == 0.5",
        replications=1000,
        progress=True,
    )
    print(almsim.tables(results))
    gaps = almsim.contrast(results, along="method", reference="Welch").sel({"method": "Student", "effect": 0.0})
    print("\nSize of Student's test minus Welch's:")
    print(gaps[["rejection_rate", "rejection_rate_mcse"]].reset_coords(drop=True).to_dataframe().dropna().round(3))
    print("\nReport:", almsim.write_report(results, "outputs/three-tests"))
