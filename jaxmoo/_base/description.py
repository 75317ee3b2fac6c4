"""A digest of jaxmoo's own code and of plain values, which is the same in every process.

It reads the live objects and not the files, so it describes what would run: also after a file was
edited, or a function or a constant was replaced. Whatever it does not know in full is `Foreign`.
"""

import copy
import dataclasses
import enum
import functools
import hashlib
import marshal
import os
import re
import sys
import types
from collections.abc import Iterable, Mapping
from typing import Any

import jax
import numpy as np

_PLAIN = {type(None), type(...), bool, int, float, complex, str, bytes, range, slice}
# These are known by their names and versions.
_LIBRARIES = ("jax", "jaxlib", "numpy", "ml_dtypes")
_STANDARD_LIBRARY = os.path.dirname(os.__file__)
# What a process notes as it runs. No program depends on it.
_NOTES = {
    "jaxmoo._base.checks": {"warnings_given"},
    "jaxmoo._base.compiling": {"_faults_reported"},
    "jaxmoo.core.batches": {"_evaluated_at"},
    "jaxmoo.engine.compiler": {"_programs"},
    "jaxmoo.engine.recipes": {"_tracing"},
}
_IMMUTABLE = 1 << 8  # the flag of a class that is written in C
_SHOWN_IN_FULL = (types.UnionType, np.finfo, np.iinfo, jax.sharding.PartitionSpec)
_MEMO = type(functools.cache(len))
_METHODS = (types.FunctionType, staticmethod, classmethod)
# These hold nothing, or only notes, or one of JAX's settings.
_KNOWN_BY_TYPE = {"object", "_MISSING_TYPE", "_HAS_DEFAULT_FACTORY_CLASS", "_tuplegetter"}
_KNOWN_BY_TYPE |= {"_abc_data", "WeakKeyDictionary", "WeakValueDictionary", "UserConfig"}


class Foreign(Exception):
    """The value is a user's code, or something else that cannot be described."""


class Description:
    """Of some values, and of all the functions, classes and constants that they can reach."""

    def __init__(self, *values: Any) -> None:
        self._hash = hashlib.sha256()
        self._numbers: dict[int, tuple[int, Any]] = {}  # The object is kept, so that its id is.
        self._waiting: list[Any] = []
        self.memos: list[Any] = []  # the functions that remember their results
        self._add_all(values)

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()

    def extended(self, *values: Any) -> "Description":
        longer = copy.copy(self)
        longer._hash, longer._numbers = self._hash.copy(), dict(self._numbers)
        longer._waiting, longer.memos = [], list(self.memos)
        longer._add_all(values)
        return longer

    def _add_all(self, values: Any) -> None:
        try:
            self._add(values)
            while self._waiting:
                self._add(_parts_of_code(self._waiting.pop()))
        except Exception as error:  # Looking at a user's object can raise anything.
            raise Foreign(str(error)) from error

    def _add(self, value: Any) -> None:
        kind, write = type(value), self._hash.update
        if kind in _PLAIN:
            write(f"{value!r},".encode())
        elif kind is tuple or kind is list:
            write(b"(" if kind is tuple else b"[")
            for item in value:
                self._add(item)
            write(b")")
        elif kind is staticmethod or kind is classmethod:
            self._add([kind, value.__func__])
        elif kind is types.CodeType:
            write(marshal.dumps(value, 2))  # Later formats depend on the counts of references.
        elif isinstance(value, type | types.ModuleType) or hasattr(value, "__qualname__"):
            if id(value) not in self._numbers:
                self._numbers[id(value)] = len(self._numbers), value
                self._waiting.append(value)
                self.memos += [value] * (kind is _MEMO and _package(value.__module__) == "jaxmoo")
            write(b"#%d," % self._numbers[id(value)][0])
        else:
            self._add([kind, _parts_of_value(value)])


def _package(name: Any) -> str:
    return str(name).partition(".")[0]


def _parts_of_code(code: Any) -> Any:
    if isinstance(code, types.ModuleType):
        if _package(code.__name__) == "jaxmoo":
            return _members(code.__name__, vars(code), [n for n in vars(code) if n[:2] != "__"])
        return _from_library(code.__name__, "")
    if isinstance(code, types.FunctionType):
        return _parts_of_function(code)
    if isinstance(code, types.MethodType):
        return code.__func__, code.__self__
    if isinstance(code, type):
        return _parts_of_class(code)
    if isinstance(code, types.BuiltinFunctionType):  # It may be a method of any object.
        return _from_library(code.__module__ or "builtins", code.__qualname__), code.__self__
    module = getattr(code, "__module__", None) or type(code).__module__
    if _is_library(module):
        return _from_library(module, code.__qualname__), getattr(code, "__wrapped__", None)
    return type(code), _wrapped_by(code)


def _is_library(module: Any) -> bool:
    """A user's module may have the name of a standard one."""
    package = _package(module)
    if package not in sys.stdlib_module_names or package == "__main__":
        return package in _LIBRARIES
    file = getattr(sys.modules[package], "__file__", None)
    return file is None or file.startswith(_STANDARD_LIBRARY)


def _from_library(module: str, name: str) -> Any:
    if not _is_library(module):
        raise Foreign(f"{module}.{name}")
    return module, name, str(vars(sys.modules[_package(module)]).get("__version__"))


def _wrapped_by(wrapper: Any) -> Any:
    """The functions in what `jit`, `lru_cache`, `custom_jvp` or `custom_vmap` made."""
    if not hasattr(wrapper, "__wrapped__"):
        raise Foreign(repr(type(wrapper)))
    return sorted(item for item in vars(wrapper).items() if callable(item[1]))


def _parts_of_function(function: types.FunctionType) -> Any:
    code, known, name = function.__code__, function.__globals__, function.__qualname__
    home, defaults = known.get("__name__", ""), (function.__defaults__, function.__kwdefaults__)
    if _package(home) != "jaxmoo" and not home.startswith("namedtuple_"):
        if known is not vars(sys.modules[home]):
            raise Foreign(f"{home}.{name}")
        if _is_library(function.__module__) and "<locals>" not in name:
            return _from_library(home, name)
        return _from_library(home, name), _held_by(function), defaults  # It wraps something.
    if code.co_filename == "<string>" and name.endswith("__"):  # Python made it for a class.
        return code, defaults
    if home == "jaxmoo._base.compiling" and hasattr(function, "__wrapped__"):
        return code, function.__wrapped__  # The rest of it counts its traces.
    names = _names_in(code)
    read = _members(home, known, names)
    return code, _held_by(function), defaults, read, [_used_of(value, names) for _, value in read]


def _held_by(function: types.FunctionType) -> Any:
    return [cell.cell_contents for cell in function.__closure__ or ()], vars(function)


def _used_of(module: Any, names: Iterable[str]) -> Any:
    """The functions of JAX or NumPy that have these names. The user may have replaced one."""
    if type(module) is not types.ModuleType or _package(module.__name__) not in _LIBRARIES:
        return None
    used = []
    for name, value in _members(module.__name__, vars(module), names):
        if hasattr(value, "__qualname__"):
            used.append(value)
        elif module is jax and name in ("lax", "nn", "numpy", "random", "tree"):
            used.append(_used_of(value, names))
    return used


def _names_in(code: types.CodeType) -> dict[str, None]:
    names = dict.fromkeys(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            names |= _names_in(constant)
    return names


def _members(module: str, known: Mapping[str, Any], names: Iterable[str]) -> list[tuple[str, Any]]:
    notes = _NOTES.get(module, ())
    return [(name, known[name]) for name in names if name in known and name not in notes]


def _parts_of_class(cls: type) -> Any:
    if _package(cls.__module__) != "jaxmoo":
        # A class from `exec` or `make_dataclass` names a standard module that does not hold it.
        is_standard = _package(cls.__module__) in sys.stdlib_module_names
        if is_standard and not cls.__flags__ & _IMMUTABLE:
            is_there = getattr(sys.modules[cls.__module__], cls.__qualname__, None) is cls
            if not is_there:
                raise Foreign(repr(cls))
        return _from_library(cls.__module__, cls.__qualname__)
    members = [
        (name, member)
        for name, member in sorted(vars(cls).items())
        if isinstance(member, _METHODS) or not (name.startswith("_") and name.endswith("_"))
        if name != "__repr__"
    ]
    return cls.__module__, cls.__qualname__, cls.__bases__, members


def _parts_of_value(value: Any) -> Any:
    if isinstance(value, enum.Enum):
        return value.name, value.value
    if isinstance(value, tuple):
        return list(value), getattr(value, "__dict__", None)
    if type(value) is dict:
        return list(value.items())
    if type(value) in (set, frozenset):
        return sorted(Description(item).digest for item in value)
    if isinstance(value, np.dtype):
        return str(value)
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, jax.tree_util.PyTreeDef):
        return value.node_data(), value.children()
    if isinstance(value, jax.core.ShapedArray):
        return value.shape, str(value.dtype), value.weak_type
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if isinstance(value, property):
        return value.fget
    if isinstance(value, functools.cached_property):
        return value.func
    if isinstance(value, re.Pattern):
        return value.pattern, value.flags
    if dataclasses.is_dataclass(value):
        fields = (field for field in dataclasses.fields(value) if field.compare)
        return [getattr(value, field.name) for field in fields]
    if type(value).__name__ in _KNOWN_BY_TYPE:
        return None
    kind = type(value)
    if kind.__module__ in ("typing", "operator") or kind in _SHOWN_IN_FULL:
        return repr(value)
    raise Foreign(repr(kind))
