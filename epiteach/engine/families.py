"""Let compiled code choose among the observation models, which `inference/observe.py` declares.

Compiled code has no classes, so it knows each *family* of observation model by a number. `register`
hands out the numbers. From the registered families, this module writes three compiled functions
that have one branch for each:

``shared_part(family, y, a, b)``
    The terms of the log density of the report `y` that do not involve the expected value. They are
    the same for every particle. `a` and `b` are the two settings.
``add_log_density(family, y, a, b, shared, means, out)``
    Add to each entry of `out` the whole log density, given that entry's expected value.
``log_density_slopes(family, y, a, b, mean)``
    The log density's derivatives by the expected value, by `a` and by `b`.

Call them as ``families.shared_part(...)``, and do not import them by name. The engine is imported
before any family is declared, so they are only written when Numba first looks them up.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from epiteach.engine.compiling import inlined, piece

# The types of the three functions. `__getattr__` supplies the functions themselves.
shared_part: Callable[[int, float, float, float], float]
add_log_density: Callable[[int, float, float, float, float, np.ndarray, np.ndarray], None]
log_density_slopes: Callable[[int, float, float, float, float], tuple[float, float, float]]


class Family(NamedTuple):
    """What compiled code needs of an observation model. `observe.py` describes the functions."""

    name: str
    settings_may_be_zero: bool
    shared_part: Callable[[float, float, float], float]
    log_density: Callable[[float, float, float, float, float], float]
    slopes: Callable[[float, float, float, float], tuple[float, float, float]]


_FAMILIES: list[Family] = []  # a family's number is its position here


def register(family: Family) -> int:
    """Add a family, and return its number.

    Only `observe.py` may call this. Kernels are cached on disk by the package's source, so they
    would not notice a family that was declared in a notebook.
    """
    _FAMILIES.append(family)
    return len(_FAMILIES) - 1


def number_of(name: str) -> int:
    """The number of the family that has this name."""
    return [family.name for family in _FAMILIES].index(name)


class _Template(NamedTuple):
    """The source of a function, whose `branch` is repeated for each family."""

    decorator: Callable[[Callable[..., Any]], Callable[..., Any]]
    beginning: str
    branch: str
    ending: str  # reached only if no family has the number


_TEMPLATES = {
    "shared_part": _Template(
        decorator=piece,
        beginning="""
def shared_part(family, y, a, b):""",
        branch="""
    if family == {number}:
        if not (0 {less} a < math.inf and 0 {less} b < math.inf):
            return -math.inf
        return shared_part_{number}(y, a, b)""",
        ending="""
    return math.nan""",
    ),
    # Each branch has a loop of its own, since a loop that chose the family would not vectorise.
    "add_log_density": _Template(
        decorator=piece,
        beginning="""
def add_log_density(family, y, a, b, shared, means, out):
    if shared == -math.inf:
        for i in range(len(out)):
            out[i] += shared""",
        branch="""
    elif family == {number}:
        for i in range(len(out)):
            out[i] += log_density_{number}(y, means[i], a, b, shared)""",
        ending="""
    else:
        for i in range(len(out)):
            out[i] = math.nan""",
    ),
    "log_density_slopes": _Template(
        decorator=inlined,
        beginning="""
def log_density_slopes(family, y, a, b, mean):
    if math.isnan(y):  # the report is missing
        return 0.0, 0.0, 0.0""",
        branch="""
    if family == {number}:
        return slopes_{number}(y, mean, a, b)""",
        ending="""
    return math.nan, math.nan, math.nan""",
    ),
}


def __getattr__(name: str) -> Callable[..., Any]:
    """Give one of the three functions. Python calls this for any name that the module lacks."""
    if name not in _TEMPLATES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _write_function(name)


@cache
def _write_function(name: str) -> Callable[..., Any]:
    template = _TEMPLATES[name]
    source = template.beginning
    namespace: dict[str, Any] = {"__name__": __name__, "math": math}
    for number, family in enumerate(_FAMILIES):
        less = "<=" if family.settings_may_be_zero else "<"
        source += template.branch.format(number=number, less=less)
        namespace[f"shared_part_{number}"] = family.shared_part
        namespace[f"log_density_{number}"] = family.log_density
        namespace[f"slopes_{number}"] = family.slopes
    source += template.ending

    # Numba refuses to cache a function that comes from no file, so we give it this file's name.
    exec(compile(source, __file__, "exec"), namespace)
    return template.decorator(namespace[name])
