"""Checks of arguments that the whole package shares, with errors that name the way out."""

import difflib
import sys
import unicodedata
import warnings
from collections.abc import Iterable
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

Seed = int | np.random.Generator | None


class DataWarning(UserWarning):
    """The data were taken, but something in them deserves a look."""


class Default(int):
    """A default number that can be told from the same number when the user gives it."""


def warn_user(message: str, category: type[Warning] = UserWarning) -> None:
    """Give a warning that points at the user's own line, however deep in the package it arises."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("epiteach."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def plain(name: Any) -> Any:
    """A name as Python reads it in code, where ϵ, ϕ and the micro sign become ε, φ and μ."""
    return unicodedata.normalize("NFKC", name) if isinstance(name, str) else name


def whole(value: Any, name: str, least: int = 1) -> int:
    """Return `value` as an int, if it is a whole number that is at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Real) or value % 1 != 0 or value < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, but it is {value!r}.")
    return int(float(value))


def finite(value: Any, name: str) -> float:
    """Return `value` as a float, if it is one finite number."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = np.nan
    if not np.isfinite(number):
        raise ValueError(f"{name} must be one finite number, but it is {value!r}.")
    return number


def positive(value: Any, name: str) -> float:
    """Return `value` as a float, if it is finite and above zero."""
    if finite(value, name) <= 0:
        raise ValueError(f"{name} must be positive, but it is {value!r}.")
    return float(value)


def nearest(name: Any, known: Iterable[str]) -> str | None:
    """The known name that is most like this one, if any is like it."""
    by_lower = {option.lower(): option for option in known}
    near = difflib.get_close_matches(str(name).lower(), by_lower, n=1)
    return by_lower[near[0]] if near else None


def suggest(name: Any, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them all."""
    options = list(dict.fromkeys(known))
    if near := nearest(name, options):
        return f"Did you mean {near!r}?"
    return f"The choices are {', '.join(options)}." if options else ""


def one_of(value: Any, options: Iterable[str], name: str) -> str:
    """Return `value`, if it is among `options`."""
    options = list(options)
    if value not in options:
        raise ValueError(f"{value!r} is not a known {name}. {suggest(value, options)}")
    return value


def most_unusual(*settings: tuple[float, float, str]) -> str:
    """Of several (size, usual size, advice), the advice for the one furthest above its usual."""
    _, _, advice = max(settings, key=lambda setting: setting[0] / setting[1])
    return advice


def fits_in_memory(size: float, what: str, way_out: str) -> None:
    """Refuse at once a request for `size` bytes that this computer or container cannot meet."""
    if size < 1e8:
        return
    import psutil

    free = psutil.virtual_memory().available
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        limit = Path(path).read_text().strip() if Path(path).exists() else ""
        if limit.isdigit():  # a container, such as Binder's, sees its host's memory
            free = min(free, int(limit) - psutil.Process().memory_info().rss)
    if size > free:
        raise MemoryError(
            f"{what} would need {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. "
            f"{way_out}"
        )


def how_many(value: Any, name: str, bytes_each: float) -> int:
    """Return `value` as an int, if it is a whole number of things that memory can hold."""
    count = whole(value, name)
    fits_in_memory(bytes_each * count, f"{name}={count:,}", f"Give a smaller number for {name}.")
    return count
