"""Tabulate a prediction: the states, what else was asked for, and a report for each row."""

from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.inference.preparation import Prepared
from epiteach.inference.projection import Projection
from epiteach.models.definition import Definition
from epiteach.models.expression import Expression
from epiteach.models.protocol import Density, Known, Reporting
from epiteach.models.simulating import by_run
from epiteach.sampling.checking import normalised_name, suggest, warn_user

# A function that works out one column of the table, by (run, row).
ColumnFunction: TypeAlias = Callable[[Known], ArrayLike]


class DrawnReports(NamedTuple):
    """One series in some runs. Both arrays are by (run, row)."""

    expected: np.ndarray  # in the units of the reports
    reported: np.ndarray


def extra_columns(
    problem: Prepared, include: Iterable[str] | str | None
) -> dict[str, ColumnFunction]:
    """How to work out the walks' columns, and then those that `include` asks for."""
    if include is None or isinstance(include, str):
        include = [include] if include else []
    names = list(problem.walks.steps)
    for name in include:
        names += _column_names(problem.definition, name)
    return {name: _column_function(problem, name) for name in names}


def _column_names(model: Definition, name: str) -> list[str]:
    """A named part or a parameter that differs by group has a column for each group."""
    is_part_or_parameter = normalised_name(name) in (*model.define, *model.by_group) and name != "N"
    if is_part_or_parameter and normalised_name(name) in model.scope.grouped:
        return [name + suffix for suffix in model.suffixes]
    return [name]


def _column_function(problem: Prepared, name: str) -> ColumnFunction:
    model = problem.definition
    inputs = {*problem.used_names, *problem.walks.sd_names}
    available = [*inputs, *model.scope.part_names, *model.states, *model.members, "N", "t"]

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
    choices = [*sorted(inputs), *model.define, "Rt"]
    raise ValueError(
        f"include has {name!r}, which is not a parameter, a covariate, a named part or "
        f'"Rt". {suggest(name, choices)}'
    )


def tabulate(
    projection: Projection,
    states: np.ndarray,
    extras: dict[str, ColumnFunction],
    rng: np.random.Generator,
) -> pd.DataFrame:
    """The table that `predict` and `forecast` give, from the `states` by (run, row, state)."""
    problem = projection.problem
    rows = projection.rows
    state_names = problem.definition.states
    known = problem.reporting.known(projection.values, states, rows)
    report_columns = _report_columns(problem, known, rows, rng)

    # In an extra column, a flow's name stands for its own count, and not for a series' tally of it.
    known_in_rows = dict(known)
    for k, name in enumerate(state_names):
        known_in_rows[name] = states[..., k]
    extra_values = {
        name: compute(known_in_rows) for name, compute in extras.items() if name not in state_names
    }

    without_tallies = states[..., : len(state_names)]
    notes = problem.result_attrs(projection.values)
    table = by_run(without_tallies, problem.times[rows], state_names, notes)
    for name, values in extra_values.items():
        table[name] = np.broadcast_to(values, states.shape[:2]).ravel()
    table = _rename_clashing_columns(table, report_columns)
    for name, column in report_columns.items():
        table[name] = column.ravel()
    return table


def _report_columns(
    problem: Prepared, known: Known, rows: range, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """The columns "expected" and "reported" of each series, by (run, row)."""
    columns = {}
    for k, observation in enumerate(problem.observations):
        drawn = draw_reports(problem.reporting, observation, k, known, rng)
        prefix = f"{problem.series_names[k]}_" if problem.series_names else ""
        # A weekly series has no report on the other days.
        has_report = problem.reporting.ends_period[rows, k]
        columns[f"{prefix}expected"] = np.where(has_report, drawn.expected, np.nan)
        columns[f"{prefix}reported"] = np.where(has_report, drawn.reported, np.nan)
    return columns


def draw_reports(
    reporting: Reporting, density: Density, series: int, known: Known, rng: np.random.Generator
) -> DrawnReports:
    """What one series expects in each run and row, and a random report of it."""
    expected = reporting.expected(series, known)
    return DrawnReports(density.centre(expected, known), density.draw(expected, known, rng))


def _rename_clashing_columns(table: pd.DataFrame, report_names: Collection[str]) -> pd.DataFrame:
    """Rename any of the model's own columns that a column of the reports would overwrite."""
    clashing = [name for name in report_names if name in table]
    for name in clashing:
        new_name = f"{name}_"
        while new_name in table:
            new_name += "_"
        warn_user(
            f"The model has its own {name!r}, but in a prediction that column is for the reports. "
            f"The model's is in the column {new_name!r}."
        )
        table = table.rename(columns={name: new_name})
    return table
