import ast
import re
import subprocess
import sys

import numpy as np

from almsim._jit import compiled_sources
from almsim.config.shipped import choices
from almsim.designs import built_in_names
from tests.support import ROOT

ECONOMETRICS = {"evaluation", "models", "inference", "stability", "estimation", "data", "alm", "distributions"}
LAYERS = [
    {"__main__", "__init__"},
    {"cli"},
    {"api"},
    {"config"},
    {"designs"},
    {"report"},
    {"study"},
    {"store"},
    {"cluster"},
    {"evaluation"},
    {"models"},
    {"inference", "stability"},
    {"estimation"},
    {"data"},
    {"alm"},
    {"distributions"},
    {"schema"},
    {"checks", "errors", "provenance", "yaml_text", "_types", "_discovery", "_jit", "_jit_cache", "_paths", "_threads"},
    {"suggestions", "_lazy"},
]
SOURCES = sorted((ROOT / "almsim").rglob("*.py"))


def part_of(source):
    return source.relative_to(ROOT / "almsim").parts[0].removesuffix(".py")


def imported(source):
    for node in ast.walk(ast.parse(source.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_point_down():
    depth = {part: number for number, layer in enumerate(LAYERS) for part in layer}
    for source in SOURCES:
        part, names = part_of(source), list(imported(source))
        used = {name.split(".")[1] for name in names if name.startswith("almsim.")} - {"__version__"}
        assert all(depth[name] >= depth[part] for name in used), source
        if part in ("report", "study", "store", "cluster"):
            assert not used & ECONOMETRICS, source
        if part in ECONOMETRICS:
            assert "schema" not in used, source
        if part != "config":
            assert not any(name.startswith(("hydra", "omegaconf")) for name in names), source


def test_an_edit_to_any_file_with_compiled_code_renews_the_compile_cache():
    with_compiled_code = {
        source for source in SOURCES if re.search("^@(compiled|inner|intrinsic)", source.read_text("utf-8"), re.M)
    }
    assert with_compiled_code and with_compiled_code <= set(compiled_sources())


def test_an_experiment_is_one_python_file_and_one_yaml_file():
    assert built_in_names() == choices("experiment")
    # The others are ordinary words too.
    distinctive = r"nullsize|sizepower|warpspeed|insample|calibration|acf|frontier|stability|profile"
    for source in SOURCES:
        if part_of(source) not in {"designs", *ECONOMETRICS}:
            constants = [
                node.value for node in ast.walk(ast.parse(source.read_text("utf-8"))) if isinstance(node, ast.Constant)
            ]
            assert not [value for value in constants if re.fullmatch(distinctive, str(value))], source


def test_workers_need_no_pandas_and_a_verdict_no_arch(returns):
    """Each would add to the start of every run, and to the memory of every worker."""
    np.save("returns.npy", returns[:500])
    script = """
import sys, numpy, almsim
import almsim.cluster.dask.worker_side, almsim.study.execution.isolation
from almsim.designs import bootstrap, misspecified, nullsize, power, sizepower, verdict, warpspeed
print(*{"pandas", "xarray", "numba"} & sys.modules.keys())
almsim.verdict(numpy.load("returns.npy"), 2, cluster="serial", store="verdict")
print(*{"arch", "statsmodels"} & sys.modules.keys())
"""
    assert not subprocess.check_output([sys.executable, "-c", script], text=True).split()
