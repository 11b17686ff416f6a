"""Compiling the estimator: on first use, and for other processors."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from dask.system import CPU_COUNT
from llvmlite import binding

import almsim
from almsim.estimation.options import Options
from almsim.estimation.qml import maximise
from tests.support import ROOT, TYPICAL


@pytest.mark.slow
@pytest.mark.parametrize(("cpu", "features"), [("generic", ""), ("haswell", "+avx2,+fma")])
def test_a_read_only_install_on_another_cpu_gives_the_same_bits_and_caches(returns, tmp_path, cpu, features):
    if not all(binding.get_host_cpu_features().get(name[1:]) for name in filter(None, features.split(","))):
        pytest.skip("this processor cannot run that one's code")
    samples = [returns, *(almsim.simulate(TYPICAL, 1000, seed, innovations="t", df=4) for seed in range(3))]
    install = tmp_path / "install"
    shutil.copytree(ROOT / "almsim", install / "almsim", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [path for path in install.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()  # Unlike permissions, this stops root too.
    np.savez("samples.npz", *samples)
    script = (
        "import numpy; from almsim.estimation.optimiser.multistart import iterate;"
        "from almsim.estimation.qml import *;"
        "fits = maximise_all(list(numpy.load('samples.npz').values()), Options());"
        "print([fit.theta.tolist() for fit in fits], len(iterate.dispatcher.stats.cache_hits))"
    )
    env = {
        **os.environ,
        "PYTHONPATH": str(install),
        "NUMBA_CPU_NAME": cpu,
        "NUMBA_CPU_FEATURES": features,
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
    }
    for hits in (0, 1):
        printed = subprocess.check_output([sys.executable, "-c", script], env=env, text=True)
        assert printed.strip() == f"{[maximise(sample, Options()).theta.tolist() for sample in samples]} {hits}"


@pytest.mark.slow
@pytest.mark.skipif(CPU_COUNT < 2, reason="needs a spare core")
@pytest.mark.parametrize("model", ["", "distribution='t'"])
def test_on_first_use_a_second_process_compiles_the_kernel_of_the_model_that_is_fitted(tmp_path, model):
    script = f"""
import almsim
from almsim.estimation import first_use
from almsim.estimation.kernel import compiling, likelihood, processor

options = first_use.Options({model})
print(first_use.must_compile(options))
almsim.run("nullsize", replications=1, design=dict({model}))
kernel = compiling.make_kernel(likelihood.kernel_model(options), processor.kernel_widths(True, options.size)[0])
print(bool(kernel.dispatcher.stats.cache_hits), first_use.must_compile(options))
print(first_use.must_compile(first_use.Options()))
"""
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    printed = subprocess.check_output([sys.executable, "-c", script], env=env, text=True)
    assert printed.split() == ["True", "True", "False", str(bool(model))]
