"""Tabulate a prediction: the states, what else was asked for, and a report for each row."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiteach.inference.extra_columns import ColumnFunction
from epiteach.inference.preparation import Prepared
from epiteach.inference.projection import Projection
from epiteach.models.protocol import Density, Known, Reporting
from epiteach.models.simulating import by_run
from epiteach.sampling.checking import warn_user


class DrawnReports(NamedTuple):
    """One series in some runs. Both arrays are by (run, row)."""

    expected: np.ndarray  # in the units of the reports
    reported: np.ndarray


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
    for k, density in enumerate(problem.densities):
        drawn = draw_reports(problem.reporting, density, k, known, rng)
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
