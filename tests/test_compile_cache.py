"""The cache of compiled code, when it is damaged or several processes fill it at once."""

import os
import subprocess
import sys

import pytest

from tests.support import started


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
