"""A model's starting state, whose entries may be formulas of the parameters."""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epiteach.models.definition import Definition
from epiteach.models.expression import Expression
from epiteach.models.parameters import as_dict, respelt
from epiteach.sampling.checking import suggest, warn_user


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

    def __init__(self, model: Definition, start: Any) -> None:
        given = respelt(as_dict(start, "start", '{"S": 762, "I": 1}'), model.states)
        names = (*model.compartments, *model.latent)
        if model.groups:
            given = respelt(given, (*model.states, *model.kinds))
            for name in model.kinds:
                if name in given and not isinstance(given[name], Mapping | pd.Series):
                    raise ValueError(
                        f"start does not say which group {name} is for, and each group has its "
                        f"own. {model.groups.how_to_label(name)}"
                    )
            given = model.groups.spread(given, model.kinds)
        for name in given:
            if name not in model.states:
                advice = "Give N with the parameters." if name == "N" else suggest(name, names)
                raise ValueError(f"start has {name!r}, but the model has not. {advice}")
            if name not in names:
                warn_user(f"start has {name!r}, which is not used: a flow is counted from zero.")
        self.compartments = model.compartments
        self.formulas = {
            name: model.settings[name][0]
            if name in model.latent and name not in given
            else model.scope.resolve(Expression(given.get(name, 0.0), f"The start of {name}"))
            for name in names
        }
        for formula in self.formulas.values():
            if used := [name for name in formula.names if name in model.moving]:
                raise _too_soon(formula, used[0])
        mentioned = (name for formula in self.formulas.values() for name in formula.names)
        self.parameters = tuple(name for name in dict.fromkeys(mentioned) if name != "t")
        for name in model.compartments:
            if not self.formulas[name].names:
                self._check(name, self.formulas[name].evaluate({}))

    @property
    def texts(self) -> dict[str, str]:
        """Each formula as text, by which to tell this start from another."""
        return {name: ast.unparse(formula.tree) for name, formula in self.formulas.items()}

    def _check(self, name: str, value: Any) -> None:
        if not np.logical_and(value >= 0, value < np.inf).all():
            raise ValueError(
                f"{name} starts at {np.min(value):g}, but a compartment cannot be negative or "
                "infinite. Check the start."
            )

    def state(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The start's numbers, or arrays, at these values of the parameters and of t."""
        self.insist_on_population(not np.isnan(values.get("N", np.nan)).any())
        state = {name: formula.evaluate(values) for name, formula in self.formulas.items()}
        for name in self.compartments:
            if self.formulas[name].names:  # the numbers were checked when they were read
                self._check(name, state[name])
        return state

    def insist_on_population(self, given: bool) -> None:
        """Refuse a start that uses N, unless N is given and so is no sum of the start itself."""
        for formula in () if given else self.formulas.values():
            if "N" in formula.names:
                raise _too_soon(formula, "N")

    def insist_on_counts(self, state: Mapping[str, Any], method: str) -> None:
        """Refuse fractions of people, if the method counts them one by one."""
        if method in ("ode", "euler"):
            return
        for name in self.compartments:
            people = np.ravel(state[name])
            uncountable = people[(people % 1 != 0) | (people >= 2.0**53)]
            if len(uncountable):
                formula = self.formulas[name]
                way_out = f'Write "round({formula})"' if formula.names else "Round it"
                raise ValueError(
                    f"{name} starts at {uncountable[0]:.12g}, but the {method} method counts whole "
                    f'people, fewer than 9e15. {way_out}, or use method="euler".'
                )
