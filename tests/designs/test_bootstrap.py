import re

import numpy as np

import almsim
from almsim.designs import built_in, built_in_names
from almsim.schema.tables import P_VALUE
from tests.support import serial


def test_the_bootstrap_p_value_follows_from_its_stored_draws(data_file):
    results = serial("bootstrap", f"data.path={data_file}", "replications=19")
    found, observed = results["summary"], almsim.channel_tests(almsim.read_returns(data_file)["return"])["lr"]
    np.testing.assert_array_equal(found["lr_observed"].sel(market="mine", innovations="residual"), observed)
    np.testing.assert_allclose(
        found["p_value"], (1 + (results["replications"]["lr"] >= found["lr_observed"]).sum("replication")) / 20
    )
    replayed = almsim.replay(results.attrs["store"], 7, test="memory", innovations="residual")
    assert replayed.attrs["agreement"] == "identical"
    assert almsim.channel_tests(replayed["sample"].values)["lr"].sel(test="memory") == replayed["lr"]


def test_no_table_of_a_built_in_experiment_gives_a_p_value_a_plain_format():
    for name in built_in_names():
        for table in built_in(name).tables.values():
            formats = {style for column, (_, style) in table.columns.items() if re.search("[pq]_value", column)}
            assert formats <= {P_VALUE}, table.title
