"""Check the parameter values and the starting state that a model is given."""

from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

import numpy as np

from epiteach.models.expression import Expression
from epiteach.sampling.checking import finite, plain, suggest

if TYPE_CHECKING:
    from epiteach.models.model import Model


def as_dict(given: Any, what: str, example: str) -> dict[str, Any]:
    """Accept a dict, a Series or a DataFrame of values by name."""
    if not hasattr(given, "items"):
        raise TypeError(f"{what} must be a dict by name, such as {example}, but it is {given!r}.")
    return dict(given.items())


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


def population(compartments: Iterable[str], known: Mapping[str, Any]) -> Any:
    """N: the value given for it, or else the sum of the compartments."""
    total, given = sum(known[name] for name in compartments), known.get("N", np.nan)
    if np.any(np.less_equal(given, 0)):
        raise ValueError(f"The population N must be positive, but it is {np.min(given):g}.")
    return np.where(np.isnan(given), total, given)[()]


def require(
    model: "Model", needed: Iterable[str], given: Collection[str], way_out: str = "Add it to theta."
) -> None:
    """Complain of the first name that is needed and not given, and look for a slip behind it."""
    needed = list(needed)
    for name in needed:
        if name not in given and name != "N":
            spare = {str(key).lower(): key for key in given if key not in needed}
            known = {key.lower(): key for key in (*given, "N", *model.states) if key not in spare}
            if near := get_close_matches(name.lower(), spare, n=1):
                way_out = f"You gave {spare[near[0]]!r}. Did you mean {name!r}?"
            elif near := get_close_matches(name.lower(), known, n=1):
                way_out += f" Or, in the formula, did you mean {known[near[0]]!r}?"
            elif name == "pi":
                way_out += " For the constant, give it the value math.pi."
            raise ValueError(f"The parameter {name!r} has no value. {way_out}")


def numbers(names: Iterable[str], theta: Mapping[str, Any]) -> np.ndarray:
    """The parameters' values in order, with NaN for those that `theta` lacks.

    A covariate is filled in later. An N that stays NaN is the sum of the compartments.
    """
    return np.array(
        [finite(theta[k], f"The parameter {k}") if k in theta else np.nan for k in names]
    )


def _too_soon(formula: Expression, name: str) -> ValueError:
    return ValueError(
        f"{formula.role}, {formula.text!r}, uses {name}, which is not known until the start is. "
        f"{'Give N a value, or use' if name == 'N' else 'Use'} numbers and parameters, as in "
        '{"S": "763 - I0", "I": "I0"}.'
    )


class Start:
    """The starting state: a formula for each compartment and latent process.

    A compartment that is not mentioned starts empty, and a latent process at its mean.
    """

    def __init__(self, model: "Model", start: Any) -> None:
        given = respelt(as_dict(start, "start", '{"S": 762, "I": 1}'), model.states)
        names = (*model.compartments, *model.latent)
        for name in given:
            if name not in model.states:
                advice = "Give N with the parameters." if name == "N" else suggest(name, names)
                raise ValueError(f"start has {name!r}, but the model has not. {advice}")
        self.compartments = model.compartments
        self.formulas = {
            name: model.latent[name].mean
            if name in model.latent and name not in given
            else Expression(given.get(name, 0.0), f"The start of {name}").spelt(model.states)
            for name in names
        }
        for formula in self.formulas.values():
            if used := [name for name in formula.names if name in model.states]:
                raise _too_soon(formula, used[0])
        mentioned = (name for formula in self.formulas.values() for name in formula.names)
        self.parameters = tuple(name for name in dict.fromkeys(mentioned) if name != "t")
        for name in model.compartments:
            if not self.formulas[name].names:
                self._check(name, self.formulas[name].evaluate({}))

    def _check(self, name: str, value: Any) -> None:
        if not np.all(np.isfinite(value) & (np.greater_equal(value, 0))):
            raise ValueError(
                f"{name} starts at {np.min(value):g}, but a compartment cannot be negative or "
                "infinite. Check the start."
            )

    def state(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The start's numbers, or arrays, at these values of the parameters and of t."""
        self.insist_on_population(not np.isnan(values.get("N", np.nan)).any())
        state = {name: formula.evaluate(values) for name, formula in self.formulas.items()}
        for name in self.compartments:
            self._check(name, state[name])
        return state

    def insist_on_population(self, given: bool) -> None:
        """Refuse a start that uses N, unless N is given and so is no sum of the start itself."""
        for formula in () if given else self.formulas.values():
            if "N" in formula.names:
                raise _too_soon(formula, "N")

    def insist_on_counts(self, state: Mapping[str, float], method: str) -> None:
        """Refuse fractions of people, if the method counts them one by one."""
        for name in self.compartments if method != "euler" else ():
            if state[name] % 1 or state[name] >= 2.0**53:
                formula = self.formulas[name]
                way_out = f'Write "round({formula})"' if formula.names else "Round it"
                raise ValueError(
                    f"{name} starts at {state[name]:.12g}, but the {method} method counts whole "
                    f'people, fewer than 9e15. {way_out}, or use method="euler".'
                )
