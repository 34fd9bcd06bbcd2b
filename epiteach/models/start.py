"""A model's starting state, whose entries may be formulas of the parameters."""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.models.declaration import Declaration
from epiteach.models.expression import Expression, names_in
from epiteach.models.parameters import as_dict, with_formula_spelling
from epiteach.models.templates import Numeric
from epiteach.sampling.checking import suggest, warn_user

MOST_PEOPLE = 2.0**53  # from here on, floats cannot hold every whole number


class Start:
    """The starting state: a formula for each compartment and latent process.

    A compartment that is not mentioned starts empty, and a latent process at its mean.

    Attributes
    ----------
    formulas : dict
        The formula for each compartment and latent process.
    parameters : tuple of str
        The names that those formulas need a value for, apart from t.
    """

    def __init__(self, model: Declaration, start: object) -> None:
        given = _read_entries(model, start)
        self.compartments = model.compartments

        self.formulas: dict[str, Expression] = {}
        for name in (*model.compartments, *model.latent):
            if name in model.latent and name not in given:
                mean, _speed, _sd = model.settings[name]
                self.formulas[name] = mean
            else:
                typed = Expression(given.get(name, 0.0), f"The start of {name}")
                self.formulas[name] = model.scope.resolve(typed)

        for formula in self.formulas.values():
            for name in formula.names:
                if name in model.state_names:
                    raise _not_yet_known(formula, name)
        self.parameters = tuple(name for name in names_in(self.formulas.values()) if name != "t")

        for name in self.compartments:
            formula = self.formulas[name]
            if not formula.names:
                _check_size(name, formula.evaluate({}))

    @property
    def texts(self) -> dict[str, str]:
        """Each formula as text, by which to tell this start from another."""
        return {name: ast.unparse(formula.tree) for name, formula in self.formulas.items()}

    def state(self, values: Mapping[str, ArrayLike]) -> dict[str, Numeric]:
        """The start's numbers, or arrays, at these values of the parameters and of t."""
        population_is_missing = np.isnan(values.get("N", np.nan)).any()
        self.check_population_given(given=not population_is_missing)
        state = {name: formula.evaluate(values) for name, formula in self.formulas.items()}
        for name in self.compartments:
            if self.formulas[name].names:  # plain numbers were checked when they were read
                _check_size(name, state[name])
        return state

    def check_population_given(self, given: bool) -> None:
        """Refuse a start that uses N unless N is `given`. N is otherwise the start's own sum."""
        if given:
            return
        for formula in self.formulas.values():
            if "N" in formula.names:
                raise _not_yet_known(formula, "N")

    def check_whole_people(self, state: Mapping[str, Numeric], method: str) -> None:
        """Refuse fractions of people, if the method counts them one by one."""
        if method in ("ode", "euler"):
            return
        for name in self.compartments:
            people = np.ravel(state[name])
            uncountable = people[(people % 1 != 0) | (people >= MOST_PEOPLE)]
            if len(uncountable):
                formula = self.formulas[name]
                way_out = f'Write "round({formula})"' if formula.names else "Round it"
                raise ValueError(
                    f"{name} starts at {uncountable[0]:.12g}, but the {method} method counts whole "
                    f'people, fewer than 9e15. {way_out}, or use method="euler".'
                )


def _read_entries(model: Declaration, start: object) -> dict[str, Any]:
    """The entries of the user's start, by the names of the model's states."""
    given = with_formula_spelling(as_dict(start, "start", '{"S": 762, "I": 1}'), model.states)
    if model.groups:
        given = with_formula_spelling(given, (*model.states, *model.bare_compartments))
        for name in model.bare_compartments:
            if name in given and not isinstance(given[name], Mapping | pd.Series):
                raise ValueError(
                    f"start does not say which group {name} is for, and each group has its "
                    f"own. {model.groups.how_to_label(name)}"
                )
        given = model.groups.spread(given, model.bare_compartments)

    expected = (*model.compartments, *model.latent)
    for name in given:
        if name not in model.states:
            advice = "Give N with the parameters." if name == "N" else suggest(name, expected)
            raise ValueError(f"start has {name!r}, but the model has not. {advice}")
        if name not in expected:
            warn_user(f"start has {name!r}, which is not used: a flow is counted from zero.")
    return given


def _check_size(compartment: str, people: Numeric) -> None:
    is_possible = np.logical_and(people >= 0, people < np.inf)
    if not is_possible.all():
        raise ValueError(
            f"{compartment} starts at {np.min(people):g}, but a compartment cannot be negative or "
            "infinite. Check the start."
        )


def _not_yet_known(formula: Expression, name: str) -> ValueError:
    """The error for a formula of the start that uses something which depends on the start."""
    advice = "Give N a value, or use" if name == "N" else "Use"
    return ValueError(
        f"{formula.role}, {formula.text!r}, uses {name}, which is not known until the start is. "
        f'{advice} numbers and parameters, as in {{"S": "763 - I0", "I": "I0"}}.'
    )
