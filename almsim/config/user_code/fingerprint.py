"""A checksum of all that can change a replication: the code that runs in one, and the values that it refers to.

It is taken from the live objects, since a notebook's class has no file, and a file may have been edited since its
import. Libraries count by name only. Docstrings, comments and layout have no say, but the version of Python has.
"""

import ast
import contextlib
import dis
import hashlib
import logging
import os
import random
import sys
import sysconfig
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from almsim.study.comparison import Comparison
from almsim.study.experiment import Experiment

_REPLICATING = {"replicate", "prepare", "sample_settings", "unused_settings", "estimation_settings", "runs_once"}
_PRESENTING = {
    "fields",
    "statistics",
    "tables",
    "figures",
    "summarise",
    "caveats",
    "findings",
    "axes",
    "needs",
    "version",
}
# Code that uses one of these can reach anything, whatever names it mentions.
_REFLECTIVE = {"getattr", "vars", "__dict__", "attrgetter", "methodcaller", "globals", "eval"}
_LAYOUT = {"NOP", "EXTENDED_ARG", "RESUME", "NOT_TAKEN"}
_LIBRARY_FOLDERS = (sysconfig.get_path("stdlib") + os.sep, str(Path(__file__).parents[2]) + os.sep, "<frozen")
_ESTIMATOR = ("almsim.estimation", "almsim.inference", "almsim.api.fitting", "almsim.api.filtering")
_STATEFUL = (np.random.RandomState, np.random.Generator, random.Random, logging.Logger)


def _steps(code: CodeType) -> Iterator[tuple[str, Any]]:
    """The instructions, with jumps counted in instructions, so that nothing depends on lines."""
    bytecode = dis.Bytecode(code)
    kept = [each for each in bytecode if each.opname not in _LAYOUT]
    offsets = [each.offset for each in kept]
    for each in kept:
        is_jump = each.opcode in dis.hasjrel
        yield each.opname, int(np.searchsorted(offsets, each.argval)) if is_jump else each.argval
    for entry in getattr(bytecode, "exception_entries", ()):
        yield "TRY", np.searchsorted(offsets, [entry.start, entry.end, entry.target]).tolist()


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _members(cls: type) -> dict[str, Any]:
    """Without what Python adds to a class by itself."""
    return {
        name: value
        for name, value in vars(cls).items()
        if isinstance(value, FunctionType) or not name.startswith(("__", "_abc_"))
    }


class Fingerprint:
    """`version` is the checksum; `modules` are the user's own that the experiment draws on."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._digest = experiment, hashlib.sha256()
        self._classes = [cls for cls in type(experiment).__mro__ if cls not in (Experiment, Comparison, object)]
        self._package = type(experiment).__module__.partition(".")[0]
        self._uses_almsim = False
        self._open: list[int] = []
        self._seen: set[Any] = set()
        self._names = set(_REPLICATING)  # every name that the code so far mentions
        if isinstance(experiment, Comparison):
            self._names |= {"methods", "sample"}
        self._holders: dict[int, Any] = {id(experiment): experiment}  # whose members count once they are named
        self._homes = {cls.__module__ for cls in self._classes}
        for name, spec in experiment.fields.items():
            self._add([name, spec.dtype, spec.dims, spec.optional, spec.per_cell])
        counted: set[tuple[int, str]] = set()
        while named := [entry for entry in self._named_members() if entry[:2] not in counted]:
            for holder, name, value in named:
                counted.add((holder, name))
                self._add([name, value])
        self.fits_with_almsim = self._uses_almsim and bool(self._names & {"fit", "channel_tests"})
        self.version = f"code-{self._digest.hexdigest()[:12]}"
        homes = [sys.modules[name] for name in sorted(self._homes & sys.modules.keys() - {"__main__"})]
        self.modules = tuple(module for module in homes if not self._is_installed(getattr(module, "__file__", "")))

    def _named_members(self) -> Iterator[tuple[int, str, Any]]:
        everything = bool(self._names & _REFLECTIVE)
        for key, holder in list(self._holders.items()):
            if holder is self._experiment:
                layers = [vars(holder), *map(_members, self._classes)]
                members = {name: [layer[name] for layer in layers if name in layer] for name in set().union(*layers)}
                optional = _PRESENTING
            else:  # A module's other values, such as a notebook's results, count only by name.
                members = dict(holder)
                optional = {name for name, value in members.items() if not isinstance(value, FunctionType)}
            for name in sorted(members):
                is_named = name in self._names and not (holder is self._experiment and name == "version")
                is_special = holder is self._experiment and name in ("__call__", "__getattr__", "__getitem__")
                if is_named or is_special or (everything and name not in optional):
                    yield key, name, members[name]

    @staticmethod
    def _is_installed(file: str | None) -> bool:
        return bool(file) and (str(file).startswith(_LIBRARY_FOLDERS) or "-packages" + os.sep in str(file))

    def _is_library(self, module_name: str | None, file: str | None = None) -> bool:
        package = (module_name or "").partition(".")[0]
        self._uses_almsim |= module_name == "almsim" or (module_name or "").startswith(_ESTIMATOR)
        if package == self._package:
            return False
        file = file or getattr(sys.modules.get(module_name or ""), "__file__", None)
        return self._is_installed(file) if file else package in sys.stdlib_module_names

    def _write(self, *parts: Any) -> None:
        self._digest.update(repr(parts).encode(errors="backslashreplace"))

    def _add(self, value: Any) -> None:
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            self._write(value)
        elif value is self._experiment or id(value) in self._open or len(self._open) > 60:
            self._write("again")
        else:
            self._open.append(id(value))
            self._add_object(value)
            self._open.pop()

    def _add_object(self, value: Any) -> None:
        if isinstance(value, CodeType):
            self._write(value.co_argcount, value.co_kwonlyargcount)
            self._add(list(_steps(value)))
        elif isinstance(value, FunctionType):
            self._add_function(value)
        elif isinstance(value, type):
            self._add_class(value)
        elif isinstance(value, ModuleType):
            self._add_module(value)
        elif isinstance(value, MethodType):
            self._add([value.__func__, value.__self__])
        elif isinstance(value, property):
            self._add(value.fget)
        elif isinstance(value, np.ndarray) and value.dtype.kind != "O":
            self._write(value.dtype.str, value.shape)
            self._digest.update(value.tobytes())
        elif type(value) in (list, tuple):
            self._write(len(value))
            for each in value:
                self._add(each)
        elif isinstance(value, set | frozenset):
            self._add(sorted(value, key=lambda each: getattr(each, "__qualname__", None) or repr(each)))
        elif type(value) is dict:
            self._add([item for item in value.items() if item[0] != "__doc__"])
        else:
            self._add_instance(value)

    def _add_function(self, function: FunctionType) -> None:
        closure = []
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # not yet assigned
                closure.append(cell.cell_contents)
        if self._is_library(function.__globals__.get("__name__"), function.__code__.co_filename):
            self._write(function.__name__)
            self._add([each for each in closure if isinstance(each, FunctionType)])  # A decorator may hold the user's.
            return
        if function in self._seen:
            self._write(function.__name__)
            return
        self._seen.add(function)
        self._homes.add(function.__module__)
        codes = list(_nested(function.__code__))
        self._names.update(name for code in codes for name in code.co_names)
        steps = [step for code in codes for step in _steps(code)]
        used = sorted({name for opname, name in steps if opname in ("LOAD_GLOBAL", "LOAD_NAME")})
        scope = {name: function.__globals__[name] for name in used if name in function.__globals__}
        self._add([function.__code__, function.__defaults__, function.__kwdefaults__, closure, scope])
        if {"globals", "eval"} & set(used):
            own = {name: each for name, each in function.__globals__.items() if isinstance(each, FunctionType)}
            self._add(sorted(own.items()))
        for name in sorted({name for opname, name in steps if opname == "IMPORT_NAME"}):
            self._add_late_import(name)

    def _add_late_import(self, name: str) -> None:
        """An import inside a function may not have happened yet, so its file stands for it."""
        with contextlib.suppress(ImportError, ValueError, OSError, SyntaxError):
            spec = find_spec(name.partition(".")[0])
            if spec and str(spec.origin).endswith(".py") and not self._is_installed(spec.origin):
                self._write(ast.dump(ast.parse(Path(getattr(find_spec(name), "origin", "")).read_bytes())))

    def _add_class(self, cls: type) -> None:
        if cls in self._classes:
            self._write("the experiment")
            return
        self._write(cls.__name__)
        if cls not in self._seen and not self._is_library(cls.__module__):
            self._seen.add(cls)
            self._homes.add(cls.__module__)
            self._add([cls.__bases__, sorted(_members(cls).items())])

    def _add_module(self, module: ModuleType) -> None:
        if self._is_library(module.__name__):
            self._write(module.__name__)
        else:
            self._homes.add(module.__name__)
            self._holders[id(module)] = vars(module)

    def _add_instance(self, value: Any) -> None:
        self._add(type(value))
        # numba's dispatchers, caches, static methods and their like stand for the function inside.
        for attribute in ("py_func", "pyfunc", "__wrapped__", "func"):
            with contextlib.suppress(Exception):
                if callable(inner := getattr(value, attribute, None)):
                    self._add([inner, getattr(value, "args", None), getattr(value, "keywords", None)])
                    return
        if isinstance(value, _STATEFUL) or value is os.environ:
            return
        if type(value).__module__.startswith("pandas") and hasattr(value, "axes"):
            self._add([np.asarray(value), *map(np.asarray, value.axes)])
            return
        try:
            state = value.__reduce_ex__(4)
        except Exception:  # It cannot be pickled, so it has no state that could reach a worker.
            return
        self._add(
            state if isinstance(state, str) else [list(each) if isinstance(each, Iterator) else each for each in state]
        )
