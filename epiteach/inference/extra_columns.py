"""The columns of a result besides its states and reports: walks, Rt, and whatever is asked for."""

from collections.abc import Callable, Iterable
from functools import partial
from operator import itemgetter
from typing import TypeAlias

from numpy.typing import ArrayLike

from epiteach.inference.preparation import Prepared
from epiteach.inference.unreported import is_mostly_prior
from epiteach.models.expression import Expression
from epiteach.models.protocol import Known
from epiteach.sampling.checking import normalised_name, suggest

# A function that works out one column of the table, by (run, row).
ColumnFunction: TypeAlias = Callable[[Known], ArrayLike]


def extra_columns(
    problem: Prepared, include: Iterable[str] | str | None
) -> dict[str, ColumnFunction]:
    """How to work out the walks' columns, the model's usual ones, and those in `include`."""
    if include is None or isinstance(include, str):
        include = [include] if include else []
    names = [*problem.walks.steps, *problem.definition.usual_columns]
    for name in include:
        names += _column_names(problem, name)
    return {name: _column_function(problem, name) for name in names}


def _column_names(problem: Prepared, name: str) -> list[str]:
    """Whatever differs by group has a column for each group, and a weekday effect for each day."""
    if normalised_name(name) in problem.weekdays:
        return problem.weekdays[normalised_name(name)]
    model = problem.definition
    is_part_or_parameter = normalised_name(name) in (*model.define, *model.by_group) and name != "N"
    if is_part_or_parameter and normalised_name(name) in model.scope.grouped:
        return [name + suffix for suffix in model.suffixes]
    return [name]


def _column_function(problem: Prepared, name: str) -> ColumnFunction:
    model = problem.definition
    inputs = {*problem.used_names, *problem.walks.sd_names}
    available = [*inputs, *model.scope.part_names, *model.states, *model.members, "N", "t"]

    if any(name in days for days in problem.weekdays.values()):  # no formula can spell w[0]
        return itemgetter(name)
    is_available = any(normalised_name(name) == normalised_name(other) for other in available)
    if is_available or normalised_name(name) in model.scope.grouped:
        formula = model.scope.resolve(Expression(name, "The column"))
        for needed in formula.names:
            if needed not in available:
                raise ValueError(
                    f"include has {name!r}, which needs {needed!r}. No rate or report uses "
                    "that, so it has no value. Work the column out from the table."
                )
        return formula.evaluate
    if name == "Rt":  # this comes second, because the model may have an Rt of its own
        return problem.engine.rt
    if name == "mostly_prior":
        return partial(is_mostly_prior, problem)
    choices = [*sorted(inputs), *model.define, "Rt"]
    raise ValueError(
        f"include has {name!r}, which is not a parameter, a covariate, a named part or "
        f'"Rt". {suggest(name, choices)}'
    )
