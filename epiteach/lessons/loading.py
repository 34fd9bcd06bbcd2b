"""Let a lesson's folder offer all its figures and widgets, but import them only when they are used.

Checking an answer imports the folder too, and grading a class must not wait for Matplotlib.
"""

import importlib
import inspect
import pkgutil
import sys
from collections.abc import Callable
from functools import partial
from typing import Any


def on_demand(lesson: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Return the functions `__getattr__` and `__dir__` for a lesson's package.

    With them, the package offers the public functions, classes and constants of all its files,
    except those of its checks. Its `__init__.py` needs one line::

        __getattr__, __dir__ = on_demand(__name__)
    """
    return partial(_get_attribute, lesson), partial(_list_attributes, lesson)


def _get_attribute(lesson: str, name: str) -> object:
    """Python calls this for each name that the package does not already have."""
    if name == "__all__":  # for `from ... import *`
        return list(_public_members(lesson))
    if name in _public_files(lesson):
        return importlib.import_module(f"{lesson}.{name}")

    # Tools often ask a module for names that begin with _. That must not import anything.
    if not name.startswith("_"):
        members = _public_members(lesson)
        if name in members:
            return members[name]
    raise AttributeError(f"module {lesson!r} has no attribute {name!r}")


def _list_attributes(lesson: str) -> list[str]:
    package = sys.modules[lesson]
    return [*vars(package), *_public_members(lesson)]


def _public_files(lesson: str) -> list[str]:
    """The names of the folder's modules, except those of its checks, which hold the answers."""
    modules = pkgutil.iter_modules(sys.modules[lesson].__path__)
    return [module.name for module in modules if "check" not in module.name]


def _public_members(lesson: str) -> dict[str, object]:
    """Import the folder's public files, and return the functions, classes and constants in them."""
    members = {}
    for file in _public_files(lesson):
        module = importlib.import_module(f"{lesson}.{file}")
        for name, member in vars(module).items():
            if name.startswith("_"):
                continue
            # A constant does not record which module defined it, so it is known by its capitals.
            if name.isupper() or inspect.getmodule(member) is module:
                members[name] = member
    return members
