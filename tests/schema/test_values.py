"""What a field stores of the value that is returned for it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import almsim
from almsim import Field
from tests.support import experiment, quiet_run

LABELS = {"term": ["a", "b"], "lag": [1, 2, 3]}
TABLE = pd.DataFrame([[1, 2, 3], [4, 5, 6]], LABELS["term"], LABELS["lag"])


def stored_value(value, **spec):
    field = Field("x", **spec)
    fields = {"x": field, "y": Field("y")}
    study = experiment(
        lambda cell, rng: {"y": 0.0} | ({} if field.per_cell else {"x": value}),
        fields,
        prepare=lambda *_: {"x": value} if field.per_cell else {},
        dimensions=lambda *_: LABELS,
    )
    values = quiet_run(study, 1, store=f"s{field.per_cell}")["replications"]["x"].values
    return values if field.per_cell else values[0]


@pytest.mark.parametrize(
    ("value", "spec", "expected"),
    [
        (pd.Series({"b": 2, "a": 1}), {"dims": ("term",)}, [1, 2]),
        ({"b": 2, "a": 1}, {"dims": ("term",), "dtype": "int8"}, [1, 2]),
        (xr.DataArray([2, 1], {"term": ["b", "a"]}), {"dims": ("term",)}, [1, 2]),
        (pd.Series({"b": 2}), {"dims": ("term",), "optional": True}, [np.nan, 2]),
        (pd.Series([7, 8, 9]), {"dims": ("lag",)}, [7, 8, 9]),
        (TABLE.iloc[::-1, ::-1], {"dims": ("term", "lag")}, TABLE),
        (TABLE.T, {"dims": ("term", "lag")}, TABLE),
        (TABLE.to_dict(), {"dims": ("lag", "term")}, TABLE.T),
        (xr.DataArray(TABLE.T.to_numpy(), dims=("lag", "term")), {"dims": ("term", "lag")}, TABLE),
        (np.ma.array([1.0, 99.0], mask=[False, True]), {"dims": ("term",), "optional": True}, [1, np.nan]),
        (3.0, {"dtype": "int64"}, 3),
    ],
)
def test_values_are_matched_by_label_and_kept(value, spec, expected):
    for per_cell in (False, True):
        np.testing.assert_array_equal(stored_value(value, per_cell=per_cell, **spec), expected)


@pytest.mark.parametrize("per_cell", [False, True])
@pytest.mark.parametrize(
    ("value", "spec", "message"),
    [
        (200, {"dtype": "int8"}, "int8, which cannot hold 200"),
        (np.uint8(200), {"dtype": "int8"}, "int8, which cannot hold 200"),
        (2.9, {"dtype": "int64"}, "int64, which cannot hold 2.9"),
        (np.nan, {"dtype": "bool"}, "bool, which cannot hold nan"),
        (2**53 + 1, {}, "float64, which cannot hold"),
        (np.complex128(1 + 2j), {}, "declared as float64"),
        (pd.Series({"b": 1, "c": 2}), {"dims": ("term",)}, "its labels are b, c, and those of the dimension term"),
        (pd.Series([1, 2], ["a", "a"]), {"dims": ("term",)}, "its labels are a, a"),
        ({"a": 1}, {"dims": ("term",)}, "its labels are a,"),
    ],
)
def test_a_value_that_would_change_is_refused(value, spec, message, per_cell):
    with pytest.raises(almsim.InputError, match=message):
        stored_value(value, per_cell=per_cell, **spec)


def test_a_series_with_a_librarys_own_labels_is_stored_by_position_and_flagged():
    fields = {"x": Field("x", dims=("term",))}
    study = experiment(lambda cell, rng: {"x": pd.Series({"a": 1, "x1": 2})}, fields, dimensions=lambda *_: LABELS)
    results = quiet_run(study, 2)
    assert "stored by position" in " ".join(str(almsim.tables(results)).split())
    np.testing.assert_array_equal(results["replications"]["x"], [[1, 2], [1, 2]])


def test_each_method_of_a_comparison_is_matched_by_label():
    methods = {
        "series": lambda _: pd.Series({"b": 2, "a": 1}),
        "dict": lambda _: {"b": 4, "a": 3},
        "bad": lambda _: 1 / 0,
    }
    labels = {"method": list(methods), "term": ["a", "b"]}
    members = {"methods": methods, "sample": lambda *_: 0, "dimensions": lambda *_: labels}
    study = experiment(None, {"x": Field("x", dims=("term",))}, almsim.Comparison, **members)
    np.testing.assert_array_equal(quiet_run(study, 1)["replications"]["x"][0], [[1, 2], [3, 4], [np.nan] * 2])
