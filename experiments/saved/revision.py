"""Whether saved work came from the code that is running now: ours, and the user's."""

import hashlib
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from experiments.saved import release_0_2
from experiments.scenario.loading import Scenario
from mpc.control.settings import PolicySettings

# Raise it with any change that alters a result. Saved runs that the change could alter are done again.
REVISION = 3

_OURS = ("disturbances", "plant", "mpc", "experiments")
_DEEPEST = 12


def equivalent_revisions(
    scenario: Scenario, added: Mapping[str, PolicySettings] | None = None, runs: Iterable[int] = (0,)
) -> tuple[int, ...]:
    """Those that give today's results in these runs, with the policies that a study has added."""
    same = release_0_2.still_holds(scenario, added or {}, runs)
    return (release_0_2.REVISION, REVISION) if same else (REVISION,)


def user_code(scenario: Scenario, controllers: Mapping[str, Any] | None = None) -> str:
    """A digest of the user's blocks, controllers and functions, with the values that they use; "" for none.

    Comments and layout do not count. Nor do installed libraries, or files that the code reads as it runs.
    """
    roots = [*scenario.blocks, *(controllers or {}).values(), *_foreign(scenario.settings)]
    modules = {getattr(each, "__module__", "") for root in roots for each in (root, type(root))}
    digest = _Digest(modules)
    digest.add(roots, 0)
    return digest.hash.hexdigest() if roots else ""


def _foreign(value: Any) -> Iterator[Any]:
    """The functions and the kinds of disturbance, among the settings, that are not ours."""
    if callable(value) or (isinstance(value, BaseModel) and _package(type(value).__module__) not in _OURS):
        yield value
    elif isinstance(value, BaseModel | Mapping | list | tuple):
        for entry in value if isinstance(value, list | tuple) else dict(value).values():
            yield from _foreign(entry)


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]


class _Digest:
    def __init__(self, homes: set[str]) -> None:
        self.hash = hashlib.sha256()
        self._homes = set(map(_package, homes))  # the user's own, even if they are installed
        self._seen: dict[int, Any] = {}

    def _is_users(self, module: str | None) -> bool:
        package = _package(module)
        if package in _OURS or package in sys.stdlib_module_names:
            return False
        file = getattr(sys.modules.get(package), "__file__", None) or ""
        return package in self._homes or not ("site-packages" in file or "dist-packages" in file)

    def add(self, value: Any, depth: int) -> None:
        if value is None or isinstance(value, str | bytes | int | float | complex | np.generic):
            self.hash.update(repr(value).encode())
        elif isinstance(value, np.ndarray) and value.dtype.kind != "O":
            self.hash.update(value.tobytes())
        elif depth < _DEEPEST and id(value) not in self._seen:
            self._seen[id(value)] = value  # held, so that its id is not used again
            for part in self._parts(value):
                self.add(part, depth + (not isinstance(value, list | tuple)))

    def _parts(self, value: Any) -> list[Any]:
        match value:
            case Mapping():
                return list(value.items())
            case list() | tuple() | np.ndarray():
                return list(value)
            case set() | frozenset():
                return sorted(map(repr, value))
            case pd.DataFrame() | pd.Series():
                return [value.to_csv()]
            case CodeType():
                return [value.co_code, value.co_names, value.co_consts]
            case FunctionType():
                return self._function(value) if self._is_users(value.__module__) else [value.__qualname__]
            case MethodType():
                return [value.__func__, value.__self__]
            case partial():
                return [value.func, value.args, value.keywords]
            case property():
                return [value.fget]
            case type():
                return self._class(value) if self._is_users(value.__module__) else [value.__qualname__]
            case ModuleType():
                return [value.__name__]
        if _package(type(value).__module__) in sys.stdlib_module_names - {"types"}:
            return [type(value), getattr(value, "__wrapped__", None)]  # as of a static or cached function
        if hasattr(value, "tolist"):  # the tensors of a trained policy
            return [np.array(value.tolist())]
        return [type(value), getattr(value, "__dict__", None)]

    def _function(self, function: FunctionType) -> list[Any]:
        names = sorted(set(_names(function.__code__)))
        used = [function.__globals__.get(name) for name in names]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not yet assigned
                used.append(cell.cell_contents)
        modules = [m for m in used if isinstance(m, ModuleType) and self._is_users(m.__name__)]
        used += [vars(module).get(name) for module in modules for name in names]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, *used]

    def _class(self, kind: type) -> list[Any]:
        own = {
            name: member
            for name, member in vars(kind).items()
            if isinstance(member, FunctionType) or not name.startswith(("__", "_abc"))
        }
        return [own, kind.__bases__]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
