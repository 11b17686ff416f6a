import almsim
from tests.support import summary


def test_the_profile_agrees_with_single_fits(data_file):
    found = summary("profile", f"data.path={data_file}", "design.p=[1.1,2]").sel(market="mine", restriction="joint")
    assert (
        found["quasi_loglik"].sel(p=2) == almsim.fit(almsim.read_returns(data_file)["return"], "joint", 2).quasi_loglik
    )
    assert found["free_quasi_loglik"] >= found["quasi_loglik"].max() - 1e-3 and (found["cost"] <= 0).all()
