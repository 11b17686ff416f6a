import copy
import functools
import gc
import os
import signal

import pytest
from hydra import compose
from hypothesis import HealthCheck, settings

import almsim
from almsim.estimation.first_use import load_kernels
from almsim.estimation.options import Options
from tests.support import ON_WINDOWS, ROOT, SHARED, TYPICAL, write_returns

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
# The many subprocesses would each compile almsim's source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# A shell starts a background job with Ctrl-C ignored, which almsim respects. Some tests stop a run with it.
signal.signal(signal.SIGINT, signal.default_int_handler)
gc.set_threshold(100_000)


def pytest_collection_modifyitems(items):
    from_linux = [f"test_a_new_run_gives_what_the_last_release_stored[{name}]" for name in ("warpspeed", "verdict")]
    for item in items:
        if ON_WINDOWS and item.name in from_linux:
            item.add_marker(pytest.mark.skip("compares with Linux, and with Windows' rounding one fit ends elsewhere"))


@pytest.fixture(scope="session", autouse=True)
def compiling_shared():
    """Otherwise one worker would wait while the other compiles the search and then the kernel."""
    if os.environ.get("PYTEST_XDIST_WORKER") == "gw1":
        load_kernels(Options())


@functools.cache
def composed_once(name, overrides):
    return compose(name, list(overrides))


@pytest.fixture(autouse=True)
def configs_shared(request, monkeypatch):
    """Compose each list of overrides once, since Hydra takes a quarter of a tiny run's time.

    The tests of configs, and of what a call leaves behind in Hydra, compose every time.
    """
    if "config" not in request.path.relative_to(ROOT).parts and request.path.name != "test_guest.py":
        monkeypatch.setattr("hydra.compose", lambda name, words: copy.deepcopy(composed_once(name, tuple(words))))


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the market data and reference fits in ../shared, which may not be redistributed")
    return SHARED


@pytest.fixture(scope="session")
def market(shared):
    return lambda name: almsim.read_returns(shared / "data" / "markets" / f"{name}.csv")["return"]


@pytest.fixture(scope="session")
def returns():
    return almsim.simulate(TYPICAL, 2500, seed=1)


@pytest.fixture(scope="session")
def data_file(tmp_path_factory):
    return write_returns(tmp_path_factory.mktemp("data") / "mine.csv")
