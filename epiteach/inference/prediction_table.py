"""Tabulate a prediction: the states, what else was asked for, and a report for each row."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epiteach.inference.preparation import Prepared
from epiteach.inference.projection import Projection
from epiteach.models.expression import Expression
from epiteach.models.protocol import Density, Known, Reporting
from epiteach.models.simulating import by_run
from epiteach.sampling.checking import plain, suggest, warn_user

Columns = dict[str, Callable[[Known], Any]]  # how to work out each column


def extra_columns(problem: Prepared, include: Iterable[str] | str | None) -> Columns:
    """The walks, and then the columns that `include` asks for."""
    model = problem.model
    inputs = {*problem.used, *problem.walks.sds}
    names = list(problem.walks.steps)
    if include is None or isinstance(include, str):
        include = [include] if include else []
    for name in include:
        is_family = plain(name) in (*model.define, *model.by_group) and name != "N"
        of_each_group = is_family and plain(name) in model.scope.grouped
        names += [name + suffix for suffix in model.suffixes] if of_each_group else [name]

    choices = [*inputs, *model.scope.part_names, *model.states, *model.members, "N", "t"]
    columns: Columns = {}
    for name in names:
        if plain(name) in map(plain, choices) or plain(name) in model.scope.grouped:
            formula = model.scope.resolve(Expression(name, "The column"))
            if unknown := [x for x in formula.names if x not in choices]:
                raise ValueError(
                    f"include has {name!r}, which needs {unknown[0]!r}. No rate or report uses "
                    "that, so it has no value. Work the column out from the table."
                )
            columns[name] = formula.evaluate
        elif name == "Rt":
            columns[name] = problem.engine.rt
        else:
            raise ValueError(
                f"include has {name!r}, which is not a parameter, a covariate, a named part or "
                f'"Rt". {suggest(name, [*sorted(inputs), *model.define, "Rt"])}'
            )
    return columns


def tabulate(
    projection: Projection, states: np.ndarray, extras: Columns, rng: np.random.Generator
) -> pd.DataFrame:
    """The table that `predict` and `forecast` give."""
    problem, rows, shape = projection.problem, projection.rows, states.shape[:2]
    names = problem.model.states
    known = problem.reporting.known(projection.values, states, rows)
    of_reports = _report_columns(problem, known, rows, rng)

    # Here a flow's name stands for its own column, and not for a series' tally of it.
    in_rows = {**known, **{name: states[..., k] for k, name in enumerate(names)}}
    more = {name: compute(in_rows) for name, compute in extras.items() if name not in names}

    notes = problem.notes(projection.values)
    table = by_run(states[..., : len(names)], problem.times[rows], names, notes)
    for name, column in more.items():
        table[name] = np.broadcast_to(column, shape).ravel()
    table = _make_room(table, of_reports)
    for name, column in of_reports.items():
        table[name] = column.ravel()
    return table


def _report_columns(
    problem: Prepared, known: Known, rows: range, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    prefixes = [f"{name}_" for name in problem.series_names] or [""]
    columns = {}
    for k, prefix in enumerate(prefixes):
        centre, reports = draw_reports(problem.reporting, problem.observations[k], k, known, rng)
        own = problem.reporting.own[rows, k]  # a weekly series has no report on other days
        columns[f"{prefix}expected"] = np.where(own, centre, np.nan)
        columns[f"{prefix}reported"] = np.where(own, reports, np.nan)
    return columns


def draw_reports(
    reporting: Reporting, density: Density, series: int, known: Known, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """What one series expects in its own units, and a report of it, each by (run, row)."""
    expected = reporting.expected(series, known)
    return density.centre(expected, known), density.draw(expected, known, rng)


def _make_room(table: pd.DataFrame, of_reports: Mapping[str, Any]) -> pd.DataFrame:
    """Rename any of the model's own columns that a column of the reports would overwrite."""
    for name in [name for name in of_reports if name in table]:
        other = f"{name}_"
        while other in table:
            other += "_"
        warn_user(
            f"The model has its own {name!r}, but in a prediction that column is for the reports. "
            f"The model's is in the column {other!r}."
        )
        table = table.rename(columns={name: other})
    return table
