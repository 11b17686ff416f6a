import os
import subprocess
import sys

import pytest

from tests.support import ROOT


@pytest.mark.slow
@pytest.mark.parametrize("source", [str(ROOT), f"git+file://{ROOT}"], ids=["wheel", "git"])
def test_the_main_job_runs_outside_the_checkout(source, tmp_path):
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", "site", source], check=True)
    env = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    for arguments, expected in [
        (["-c", "import almsim; print(almsim.__file__)"], str(tmp_path)),
        (["-m", "almsim", "experiment=nullsize", "replications=3", "store=s"], "bitcoin"),
        (["-m", "almsim", "report", "s"], "index.html"),
    ]:
        assert expected in subprocess.check_output([sys.executable, *arguments], env=env, text=True)
