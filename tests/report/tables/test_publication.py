"""The captions and notes of tables in a report."""

from pathlib import Path

from almsim.report.context import ReportContext
from almsim.report.tables.publication import describe_samples
from almsim.store.verify import open_checked
from tests.support import serial


def context_of(experiment, *settings):
    results = serial(experiment, *settings, "store=s")
    return ReportContext(open_checked("s"), results["summary"].to_dataset())


def test_the_sample_comes_from_the_data_and_not_from_its_description(data_file):
    context = context_of("fit", f"data.path={data_file}")
    context.store.manifest.sources["mine"]["description"] = "shipped fit of 7 returns, 1990-01-01 to 1990-01-09"
    assert describe_samples(context, ["mine"]) == "Data: 900 returns, 2010-01-04 to 2013-06-14."

    for path in Path("s/sources").iterdir():
        path.write_bytes(b"garbled")
    assert describe_samples(ReportContext(context.store, context.summary), ["mine"]) == ""


def test_a_shipped_fit_names_the_sample_that_it_was_fitted_to():
    context = context_of("nullsize", "design.market=sp500", "design.test=joint", "design.n=300", "replications=1")
    assert describe_samples(context, ["sp500"]) == "Fitted to 4,641 returns, 2000-01-03 to 2018-06-27."
