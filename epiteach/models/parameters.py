"""Check the parameters' values that a model is given, and put them in order."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.models.templates import Numeric
from epiteach.sampling.checking import finite, nearest, normalised_name

# Values by name, as a user may give them.
Values = Mapping[str, object] | pd.Series | pd.DataFrame

Value = TypeVar("Value")


def as_dict(given: object, what: str, example: str) -> dict[str, Any]:
    """Accept a dict, a Series or a DataFrame of values by name. The values are not checked."""
    if not hasattr(given, "items"):
        raise TypeError(f"{what} must be a dict by name, such as {example}, but it is {given!r}.")
    by_name = {}
    for name, value in given.items():
        if name in by_name:
            raise ValueError(f"{what} has {name!r} more than once. Keep one value for it.")
        by_name[name] = value
    return by_name


def with_formula_spelling(
    given: Mapping[str, Value], names: Iterable[str] = ()
) -> dict[str, Value]:
    """The same values, with each key spelt as formulas spell it.

    Python reads some letters as others, such as ϵ as ε. A key that Python reads as one of the
    `names` is spelt as it is there. Any other key is spelt as Python reads it.
    """
    spellings = {normalised_name(name): name for name in names}
    original_keys: dict[str, str] = {}
    for key in given:
        name = spellings.get(normalised_name(key), normalised_name(key))
        first_key = original_keys.setdefault(name, key)
        if first_key != key:
            raise ValueError(
                f"To Python, {first_key!r} and {key!r} are one name. Rename one of them."
            )
    return {name: given[key] for name, key in original_keys.items()}


def as_theta(theta: object) -> dict[str, Any]:
    """Accept parameter values by name."""
    return with_formula_spelling(as_dict(theta, "theta", '{"beta": 1.9, "gamma": 0.5}'))


def population_size(compartments: Iterable[str], known: Mapping[str, Numeric]) -> Numeric:
    """N: the value given for it or, where that is absent or NaN, the sum of the compartments."""
    total = sum(known[name] for name in compartments)
    given = known.get("N", np.nan)
    if np.any(np.less_equal(given, 0)):
        raise ValueError(f"The population N must be positive, but it is {np.min(given):g}.")
    size = np.where(np.isnan(given), total, given)
    return size[()]  # this turns an array with no axes into a number, and leaves any other alone


def require(
    needed: Iterable[str],
    given: Collection[str],
    states: Iterable[str],
    way_out: str = "Add it to theta.",
    unused: Collection[str] = (),
) -> None:
    """Raise an error for the first name that is needed and not given. N is never needed.

    The error advises the `way_out`, and looks for a typing mistake: first among the names that were
    given but are `unused`, and otherwise in the formula.
    """
    missing = [name for name in needed if name not in given and name != "N"]
    if not missing:
        return
    name = missing[0]
    unused_names = [str(unused_name) for unused_name in unused]

    advice = way_out
    if unused_names:
        similar = nearest(name, unused_names)
        if similar:
            advice = f"You gave {similar!r}. Did you mean {name!r}?"
        else:
            first_few = " or ".join(map(repr, unused_names[:3]))
            advice += f" No formula uses {first_few}, which you gave."
    else:
        similar = nearest(name, [*map(str, given), "N", *states])
        if similar:
            advice += f" Or, in the formula, did you mean {similar!r}?"
    if name == "pi":
        advice += " For the constant, give it the value math.pi."
    raise ValueError(f"The parameter {name!r} has no value. {advice}")


def values_in_order(names: Iterable[str], theta: Mapping[str, object]) -> np.ndarray:
    """The parameters' values in order, with NaN for those that `theta` lacks.

    A covariate is filled in later. An N that stays NaN is the sum of the compartments.
    """
    values = []
    for name in names:
        if name in theta:
            values.append(finite(theta[name], f"The parameter {name}"))
        else:
            values.append(np.nan)
    return np.array(values)


def numbers_by_run(name: str, value: ArrayLike, runs: int) -> np.ndarray:
    """A parameter's value in each run, from one number or one for each."""
    try:
        column = np.broadcast_to(np.asarray(value, dtype=float), runs)
    except (TypeError, ValueError):
        raise ValueError(
            f"The parameter {name} must be one number, or one for each of the {runs:,} runs."
        ) from None
    is_finite = np.isfinite(column)
    if not is_finite.all():
        run = np.flatnonzero(~is_finite)[0]
        raise ValueError(
            f"The parameter {name} must be finite, but it is {column[run]} in run {run}."
        )
    return column
