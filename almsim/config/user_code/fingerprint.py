"""A checksum of a user's experiment or model, for edits that computing a few replications again would not show.

Reading code can never be complete, so do not teach this more cases: `study/execution/spot_check.py` sees the rest.
A store records the checksum, and refuses to be extended by code with another.

It covers the bytecode of the methods that run in a replication, and then whatever those refer to, and so on in turn.
Libraries count only by name. Docstrings, comments and layout do not count, but the version of Python does.

It is taken from the live objects, since a notebook's class has no file, and a file may have been edited since its
import. Users' stores depend on it, so neither what is hashed nor its order may change.
"""

import ast
import contextlib
import dis
import hashlib
import logging
import os
import random
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from almsim.models.base import VolatilityModel
from almsim.study.comparison import Comparison
from almsim.study.execution.failures import is_installed
from almsim.study.experiment import Experiment
from almsim.study.maintenance.corrections import VersionedExperiment

# The search starts from these members of an experiment, which determine its replications.
_REPLICATING = {"replicate", "prepare", "sample_settings", "unused_settings", "estimation_settings", "runs_once"}
# These members only describe or present results. They count only if the replicating code names them.
_PRESENTING = set("fields statistics tables figures summarise caveats findings axes needs version".split())
# All members of a model count, except these, which cannot change a result.
_DESCRIBING_A_MODEL = {"name", "label", "checksum", "version", "is_symmetric"}
# Python calls these methods without the code naming them, so they always count.
_IMPLICIT = {"__call__", "__getattr__", "__getitem__"}
# Code that uses one of these can reach anything, whatever names it mentions.
_REFLECTIVE = {"getattr", "vars", "__dict__", "attrgetter", "methodcaller", "globals", "eval"}
# Bytecode instructions that compute nothing, and can depend on the layout of the source.
_PADDING = {"NOP", "EXTENDED_ARG", "RESUME", "NOT_TAKEN"}
_ESTIMATOR_MODULES = ("almsim.estimation", "almsim.inference", "almsim.api.fitting", "almsim.api.filtering")
# The state of these changes as they are used, so only their type counts.
_STATEFUL = (np.random.RandomState, np.random.Generator, random.Random, logging.Logger)
_MAX_DEPTH = 60


def _instructions(code: CodeType) -> Iterator[tuple[str, Any]]:
    """Yield (operation, argument) for each bytecode instruction, and then for each `try` block.

    Positions are counted in instructions instead of bytes, so that they do not depend on the padding.
    """
    bytecode = dis.Bytecode(code)
    instructions = [instruction for instruction in bytecode if instruction.opname not in _PADDING]
    offsets = [instruction.offset for instruction in instructions]
    for instruction in instructions:
        is_jump = instruction.opcode in dis.hasjrel
        yield instruction.opname, int(np.searchsorted(offsets, instruction.argval)) if is_jump else instruction.argval
    for entry in getattr(bytecode, "exception_entries", ()):
        yield "TRY", np.searchsorted(offsets, [entry.start, entry.end, entry.target]).tolist()


def _with_nested_code(code: CodeType) -> Iterator[CodeType]:
    """Yield a function's code, and that of the functions, lambdas and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested_code(constant)


def _class_members(cls: type) -> dict[str, Any]:
    """Return what a class's own body defines, without the attributes that Python adds by itself."""
    return {
        name: value
        for name, value in vars(cls).items()
        if isinstance(value, FunctionType) or not name.startswith(("__", "_abc_"))
    }


class Fingerprint:
    """The checksum of an experiment or a model, and what was learnt while computing it.

    `version` is the checksum. `modules` are the user's own modules that the experiment uses. `fits_with_almsim` says
    whether it seems to call almsim's estimator.
    """

    def __init__(self, experiment: Experiment | VolatilityModel) -> None:
        self._experiment = experiment
        self._digest = hashlib.sha256()
        self._classes = [cls for cls in type(experiment).__mro__[:-1] if not cls.__module__.startswith("almsim.")]
        self._package = type(experiment).__module__.partition(".")[0]
        if isinstance(experiment, VolatilityModel) and not self._classes:  # almsim's wrapper of a process of arch
            self._package = "none"
        self._uses_almsim = False
        self._ancestors: list[int] = []  # the ids of the objects that contain the one being hashed
        self._seen: set[Any] = set()  # the functions and classes that have been hashed
        self._mentioned_names = set(_REPLICATING)  # grows with every function that is hashed
        if isinstance(experiment, Comparison):
            self._mentioned_names |= {"methods", "sample"}
        if isinstance(experiment, VersionedExperiment):  # A built-in experiment may call any member of its subclass.
            self._mentioned_names.add("getattr")
        # The experiment and the user's modules, by id. A member of these counts once the code mentions its name.
        self._namespaces: dict[int, Any] = {id(experiment): experiment}
        self._module_names = {cls.__module__ for cls in self._classes}

        if isinstance(experiment, Experiment):
            for name, field in experiment.fields.items():
                self._add([name, field.dtype, field.dims, field.optional, field.per_cell])
        else:
            self._add([cls.__name__ for cls in type(experiment).__mro__ if cls not in self._classes])
            members = set(vars(experiment)).union(*map(_class_members, self._classes))
            self._mentioned_names = members - _DESCRIBING_A_MODEL
        # Hashing a member can bring in more names and modules, so repeat until nothing is new.
        hashed: set[tuple[int, str]] = set()
        while new_members := {key: value for key, value in self._relevant_members() if key not in hashed}:
            hashed.update(new_members)
            for (_, name), value in new_members.items():
                self._add([name, value])

        self.version = f"code-{self._digest.hexdigest()[:12]}"
        self.fits_with_almsim = self._uses_almsim and bool(self._mentioned_names & {"fit", "channel_tests"})
        # A class that was defined by `exec` names the module builtins as its own.
        names = (self._module_names & sys.modules.keys()) - {"__main__", "builtins"}
        modules = [sys.modules[name] for name in sorted(names)]
        self.modules = tuple(module for module in modules if not is_installed(getattr(module, "__file__", "")))

    def _relevant_members(self) -> Iterator[tuple[tuple[int, str], Any]]:
        """Yield ((namespace's id, name), value) for each member that the code hashed so far can reach."""
        is_reflective = bool(self._mentioned_names & _REFLECTIVE)
        for key, namespace in list(self._namespaces.items()):
            if namespace is self._experiment:
                # An overridden method may still be called through super(), so every definition of a name counts.
                layers = [vars(namespace), *map(_class_members, self._classes)]
                members = {name: [layer[name] for layer in layers if name in layer] for name in set().union(*layers)}
                named = (self._mentioned_names - {"version"}) | _IMPLICIT
                reachable_by_reflection = members.keys() - _PRESENTING
            else:  # Of a module, only functions count without being named. Other values may be a notebook's results.
                members = dict(namespace)
                named = self._mentioned_names
                reachable_by_reflection = {name for name, value in members.items() if isinstance(value, FunctionType)}
            for name in sorted(members):
                if name in named or (is_reflective and name in reachable_by_reflection):
                    yield (key, name), members[name]

    def _is_library(self, module_name: str | None, file: str | None = None) -> bool:
        """Tell whether a module is a library's and not the user's. Also note if it leads to almsim's estimator."""
        package = (module_name or "").partition(".")[0]
        self._uses_almsim |= module_name == "almsim" or (module_name or "").startswith(_ESTIMATOR_MODULES)
        if package == self._package:
            return False
        file = file or getattr(sys.modules.get(module_name or ""), "__file__", None)
        return is_installed(file) if file else package in sys.stdlib_module_names

    def _write(self, *parts: Any) -> None:
        """Feed plain values to the checksum."""
        self._digest.update(repr(parts).encode(errors="backslashreplace"))

    def _add(self, value: Any) -> None:
        """Hash any value, with everything that it contains or refers to."""
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            self._write(value)
        elif value is self._experiment or id(value) in self._ancestors or len(self._ancestors) > _MAX_DEPTH:
            self._write("again")  # a circular reference, or one that is nested too deeply
        else:
            self._ancestors.append(id(value))
            self._add_object(value)
            self._ancestors.pop()

    def _add_object(self, value: Any) -> None:
        """Hash a value that is not a plain number or text, in the way that suits its type."""
        if isinstance(value, CodeType):
            self._write(value.co_argcount, value.co_kwonlyargcount)
            self._add(list(_instructions(value)))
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
            for item in value:
                self._add(item)
        elif isinstance(value, set | frozenset):
            self._add(sorted(value, key=lambda item: getattr(item, "__qualname__", None) or repr(item)))
        elif type(value) is dict:
            self._add([item for item in value.items() if item[0] != "__doc__"])
        else:
            self._add_instance(value)

    def _add_function(self, function: FunctionType) -> None:
        """Hash a user's function with its defaults, closure, globals and imports, or a library's by its name."""
        closure = []
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # not yet assigned
                closure.append(cell.cell_contents)
        if self._is_library(function.__globals__.get("__name__"), function.__code__.co_filename):
            self._write(function.__name__)
            # A library's decorator may wrap a function of the user's.
            self._add([value for value in closure if isinstance(value, FunctionType)])
            return
        if function in self._seen:
            self._write(function.__name__)
            return
        self._seen.add(function)
        self._module_names.add(function.__module__)
        codes = list(_with_nested_code(function.__code__))
        self._mentioned_names.update(name for code in codes for name in code.co_names)
        instructions = [step for code in codes for step in _instructions(code)]
        global_names = sorted({name for opname, name in instructions if opname in ("LOAD_GLOBAL", "LOAD_NAME")})
        scope = {name: function.__globals__[name] for name in global_names if name in function.__globals__}
        self._add([function.__code__, function.__defaults__, function.__kwdefaults__, closure, scope])
        if {"globals", "eval"} & set(global_names):
            functions = {name: value for name, value in function.__globals__.items() if isinstance(value, FunctionType)}
            self._add(sorted(functions.items()))
        for name in sorted({name for opname, name in instructions if opname == "IMPORT_NAME"}):
            self._add_late_import(name)

    def _add_late_import(self, name: str) -> None:
        """Hash the source of a user's module that a function imports, since that import may not have run yet."""
        with contextlib.suppress(ImportError, ValueError, OSError, SyntaxError):
            spec = find_spec(name.partition(".")[0])
            if spec and str(spec.origin).endswith(".py") and not is_installed(spec.origin):
                self._write(ast.dump(ast.parse(Path(getattr(find_spec(name), "origin", "")).read_bytes())))

    def _add_class(self, cls: type) -> None:
        """Hash a user's class with all its members, or a library's by its name."""
        if cls in self._classes:
            self._write("the experiment")
            return
        self._write(cls.__name__)
        if cls not in self._seen and not self._is_library(cls.__module__):
            self._seen.add(cls)
            self._module_names.add(cls.__module__)
            self._add([cls.__bases__, sorted(_class_members(cls).items())])

    def _add_module(self, module: ModuleType) -> None:
        """Hash a library by its name. A user's module becomes a namespace, whose members count as they are named."""
        if self._is_library(module.__name__):
            self._write(module.__name__)
        else:
            self._module_names.add(module.__name__)
            self._namespaces[id(module)] = vars(module)

    def _add_instance(self, value: Any) -> None:
        """Hash any other object by its type and by the state that pickling it would save."""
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
        if not isinstance(state, str):  # A text is the name of a global object.
            state = [list(part) if isinstance(part, Iterator) else part for part in state]
        self._add(state)
