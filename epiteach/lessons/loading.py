"""Let a lesson's folder offer all its figures and widgets, but import them only when asked.

Checking an answer imports the folder too, and grading a class must not wait for Matplotlib.
"""

import importlib
import inspect
import pkgutil
import sys
from collections.abc import Callable
from typing import Any


def on_demand(lesson: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of this lesson's package.

    It then offers the public functions, classes and constants of all its files but its checks.
    """

    def files() -> list[str]:
        entries = pkgutil.iter_modules(sys.modules[lesson].__path__)
        return [entry.name for entry in entries if "check" not in entry.name]

    def offered() -> dict[str, Any]:
        modules = [importlib.import_module(f"{lesson}.{file}") for file in files()]
        return {
            name: thing
            for module in modules
            for name, thing in vars(module).items()
            if not name.startswith("_") and (name.isupper() or inspect.getmodule(thing) is module)
        }

    def find(name: str) -> Any:
        if name == "__all__":
            return list(offered())
        if name in files():
            return importlib.import_module(f"{lesson}.{name}")
        if not name.startswith("_") and name in (things := offered()):
            return things[name]
        raise AttributeError(f"module {lesson!r} has no attribute {name!r}")

    return find, lambda: [*vars(sys.modules[lesson]), *offered()]
