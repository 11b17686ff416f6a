"""The cache of compiled code, when it is damaged or several processes fill it at once."""

import os
import subprocess
import sys

import pytest

import almsim
from tests.support import TYPICAL, started


@pytest.mark.faults
def test_a_damaged_cache_is_rebuilt_or_done_without(tmp_path):
    script = "import almsim; print(almsim.simulate(almsim.Params(1, 0.1, 0.1, 3, 3), 5, 0).tolist())"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def simulated():
        return subprocess.check_output([sys.executable, "-c", script], env=env, text=True, stderr=subprocess.STDOUT)

    expected = simulated()
    files = sorted((tmp_path / "cache").rglob("*.nb?"))
    assert len(files) == 4
    garbled = bytearray(files[0].read_bytes())
    garbled[len(garbled) // 3] ^= 0xFF
    files[0].write_bytes(garbled)
    files[2].write_bytes(files[2].read_bytes()[:50])
    files[3].unlink()
    files[3].mkdir()  # It can be neither read nor written.
    assert simulated() == expected and files[0].read_bytes() != garbled


@pytest.mark.faults
def test_of_processes_that_miss_the_cache_together_one_compiles(tmp_path):
    script = (
        "import almsim; from almsim.alm.recursion import run_forward;"
        "almsim.simulate(almsim.Params(1, 0.1, 0.1, 3, 3), 5, 0); print(len(run_forward.dispatcher.stats.cache_misses))"
    )
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with started("-c", script, env=env) as one, started("-c", script, env=env) as other:
        assert sorted(process.communicate()[0].strip() for process in (one, other)) == ["0", "1"]


@pytest.mark.faults
def test_unlike_processors_share_no_file(tmp_path):
    script = "import almsim; almsim.simulate(almsim.Params(1, 0.1, 0.1, 3, 3), 5, 0)"
    files = []
    for processor in ({}, {"NUMBA_CPU_NAME": "generic"}):
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | processor
        subprocess.run([sys.executable, "-c", script], env=env, check=True)
        files.append({path: path.read_bytes() for path in (tmp_path / "cache").rglob("*.nb?")})
    assert files[0].items() < files[1].items() and len(files[1]) == 2 * len(files[0])


@pytest.mark.faults
def test_with_numbas_compiler_disabled_only_the_users_functions_stay_python(tmp_path):
    script = (
        "import almsim, numba; returns = almsim.simulate(almsim.Params(1e-5, 0.06, 0.17, 6, 3.5), 1000, 0);"
        "print(almsim.fit(returns).loglik, type(numba.njit(lambda: 0)).__name__)"
    )
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=env, text=True)
    assert printed == f"{almsim.fit(almsim.simulate(TYPICAL, 1000, 0)).loglik} function\n"
