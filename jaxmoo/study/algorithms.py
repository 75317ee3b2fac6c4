"""Makes an algorithm from what a study or a command gives: a name, a file or an object."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from jaxmoo._base.checks import InputError
from jaxmoo._base.options import Options, build
from jaxmoo.algorithms import get_algorithm
from jaxmoo.algorithms.base import Algorithm
from jaxmoo.core.algorithm import CONTRACT
from jaxmoo.engine.spec import RunSpec
from jaxmoo.study.user_files import UserFile
from jaxmoo.wrappers.base import Wrapper

_SEARCH = ("start", "propose", "update", "candidates")


def make_algorithm(given: Any, options: Mapping[str, Any]) -> Any:
    """The algorithm with these options. A key such as `control.rate` is an option of a part."""
    if isinstance(given, UserFile):
        return _from_file(given, options)
    is_name = isinstance(given, str)
    algorithm = get_algorithm(given, **options) if is_name else _with_options(given, options)
    RunSpec.of(algorithm)  # refuses what is no algorithm
    return algorithm


def _from_file(source: UserFile, options: Mapping[str, Any]) -> Any:
    """The name stands for an algorithm, for its class, or for a function that makes one."""
    with source.loaded(lambda value: not _lacking(value)) as found:
        if callable(found) and (isinstance(found, type) or _lacking(found)):
            arguments = {name: value for name, value in options.items() if "." not in name}
            options = {name: value for name, value in options.items() if "." in name}
            found = source.call(found, arguments)
        if lacking := _lacking(found):
            raise InputError(
                f"{source.name} must be an algorithm, its class, or a function that returns one, "
                f"but it gives a {type(found).__name__}, which lacks {', '.join(lacking)}. "
                "Subclass jaxmoo.Algorithm."
            )
        _check_search(found)
        return make_algorithm(found, options)


def _lacking(value: Any) -> list[str]:
    return [name for name in CONTRACT if not callable(getattr(value, name, None))]


def _check_search(algorithm: Any) -> None:
    """Name the methods that a subclass forgot, which would otherwise fail without a message."""

    def inherited(names: tuple[str, ...]) -> list[str]:
        cls = type(algorithm)
        return [name for name in names if getattr(cls, name, None) is getattr(Algorithm, name)]

    if isinstance(algorithm, Wrapper):
        _check_search(algorithm.algorithm)
    elif len(inherited(CONTRACT)) == len(CONTRACT) and (lacking := inherited(_SEARCH)):
        raise InputError(f"{type(algorithm).__name__} must define {', '.join(lacking)}.")


def _with_options(algorithm: Any, options: Mapping[str, Any]) -> Any:
    """A wrapper takes the options that it has, and passes the rest to the algorithm inside it."""
    if not options:
        return algorithm
    if not isinstance(algorithm, Options):
        raise InputError(
            "An instance takes options and sweeps only if it is a jaxmoo.Algorithm. In a file, "
            "name its class or a function that makes it."
        )
    if isinstance(algorithm, Wrapper):
        fields = {field.name for field in dataclasses.fields(algorithm)}
        inner = {name: v for name, v in options.items() if name.partition(".")[0] not in fields}
        options = {name: value for name, value in options.items() if name not in inner}
        options = {"algorithm": _with_options(algorithm.algorithm, inner)} | options
    return build(type(algorithm), vars(algorithm) | dict(options))
