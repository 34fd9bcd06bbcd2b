"""Check the parameters' values that a model is given, and put them in order."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from epiteach.sampling.checking import finite, nearest, plain


def as_dict(given: Any, what: str, example: str) -> dict[str, Any]:
    """Accept a dict, a Series or a DataFrame of values by name."""
    if not hasattr(given, "items"):
        raise TypeError(f"{what} must be a dict by name, such as {example}, but it is {given!r}.")
    by_name: dict[str, Any] = {}
    for name, value in given.items():
        if name in by_name:
            raise ValueError(f"{what} has {name!r} more than once. Keep one value for it.")
        by_name[name] = value
    return by_name


def respelt(given: Mapping[str, Any], names: Iterable[str] = ()) -> dict[str, Any]:
    """The same values under the names that formulas use: those in `names`, or else Python's."""
    spelling = {plain(name): name for name in names}
    keys: dict[str, str] = {}
    for key in given:
        if (other := keys.setdefault(spelling.get(plain(key), plain(key)), key)) != key:
            raise ValueError(f"To Python, {other!r} and {key!r} are one name. Rename one of them.")
    return {name: given[key] for name, key in keys.items()}


def as_theta(theta: Any, names: Iterable[str] = ()) -> dict[str, Any]:
    """Accept parameter values by name."""
    return respelt(as_dict(theta, "theta", '{"beta": 1.9, "gamma": 0.5}'), names)


def population_size(compartments: Iterable[str], known: Mapping[str, Any]) -> Any:
    """N: the value given for it, or else the sum of the compartments."""
    total, given = sum(known[name] for name in compartments), known.get("N", np.nan)
    if np.any(np.less_equal(given, 0)):
        raise ValueError(f"The population N must be positive, but it is {np.min(given):g}.")
    return np.where(np.isnan(given), total, given)[()]


def require(
    needed: Iterable[str],
    given: Collection[str],
    states: Iterable[str],
    way_out: str = "Add it to theta.",
    unused: Collection[str] = (),
) -> None:
    """Complain of the first name that is needed and not given, and look for a slip behind it.

    The slip may be among the names that were given but are `unused`, or else in a formula.
    """
    missing = [name for name in needed if name not in given and name != "N"]
    if not missing:
        return
    name, unused = missing[0], list(map(str, unused))
    if near := nearest(name, unused):
        way_out = f"You gave {near!r}. Did you mean {name!r}?"
    elif unused:
        way_out += f" No formula uses {' or '.join(map(repr, unused[:3]))}, which you gave."
    elif near := nearest(name, [*map(str, given), "N", *states]):
        way_out += f" Or, in the formula, did you mean {near!r}?"
    if name == "pi":
        way_out += " For the constant, give it the value math.pi."
    raise ValueError(f"The parameter {name!r} has no value. {way_out}")


def numbers(names: Iterable[str], theta: Mapping[str, Any]) -> np.ndarray:
    """The parameters' values in order, with NaN for those that `theta` lacks.

    A covariate is filled in later. An N that stays NaN is the sum of the compartments.
    """
    return np.array(
        [finite(theta[k], f"The parameter {k}") if k in theta else np.nan for k in names]
    )


def numbers_by_run(name: str, value: Any, runs: int) -> np.ndarray:
    """A parameter's value in each run, from one number or one for each."""
    try:
        column = np.broadcast_to(np.asarray(value, dtype=float), runs)
    except (TypeError, ValueError):
        raise ValueError(
            f"The parameter {name} must be one number, or one for each of the {runs:,} runs."
        ) from None
    if not np.isfinite(column).all():
        run = np.isfinite(column).argmin()
        raise ValueError(
            f"The parameter {name} must be finite, but it is {column[run]} in run {run}."
        )
    return column
