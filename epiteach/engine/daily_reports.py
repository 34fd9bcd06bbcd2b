"""From a model's states on each day to the log-likelihood of its reports, and the way back.

It serves any deterministic model. The model fills in `DailyReports.path`, and each tally of the
problem's `DailyReporting` then goes through these steps:

1. Its source is worked out for each day, from that day's flows.
2. That is convolved with its delay.
3. Each day is multiplied by its factor, and the days of each report's period are added up.

The reports' own formulas use those totals. `inference/daily_reporter.py` does the same in NumPy.
"""

from typing import NamedTuple

import numpy as np

from epiteach.engine.column_formulas import ColumnFormulas, column_formulas, evaluate, pull_back
from epiteach.engine.compiling import INDEX, inlined
from epiteach.engine.description import FORMULAS_PER_SERIES, ProblemDescription
from epiteach.engine.renewal_loop import convolve
from epiteach.engine.weighing import Weighing, weigh_and_seed

FORMULAS_PER_TALLY = 2  # its source, and then its factor


class DailyReports(NamedTuple):
    """A problem's reporting and its working space, in a form that kernels can read."""

    day_1: int  # the column of `path` for day 1. Those before it are for day 0 and earlier days
    path: np.ndarray  # (state, column)
    path_adjoints: np.ndarray
    by_day: ColumnFormulas  # the tallies' sources and factors, with the columns of `path`
    delays: np.ndarray  # (tally, lag), padded with zeros
    delay_lengths: np.ndarray  # (tally,)
    delayed: np.ndarray  # (tally, day from day 1)
    delayed_adjoints: np.ndarray  # (day from day 1,), for one tally at a time
    report_of_day: np.ndarray  # (tally, day from day 1): see `DailyTally.reports`
    report_days: np.ndarray  # (report,)
    by_report: ColumnFormulas  # what is observed. Its states are the model's, and then the tallies
    cells: np.ndarray  # the memory of both tables of `by_report`, as one long row
    weighing: Weighing


def daily_reports_of(
    problem: ProblemDescription, *, with_gradient: bool, model_looks_back: int = 0
) -> DailyReports:
    """Compile a problem's reporting. `path` begins early enough for the delays and the model."""
    daily = problem.daily
    assert daily is not None
    model = problem.model
    tallies = daily.tallies
    day_edges = daily.line.reports[1:]  # from day 0
    days = len(day_edges) - 1

    delay_lengths = np.array([len(tally.delay) for tally in tallies], dtype=np.intp)
    delays = np.zeros((len(tallies), delay_lengths.max()))
    for k, tally in enumerate(tallies):
        delays[k, : len(tally.delay)] = tally.delay

    # The days before day 1 have its covariates.
    day_1 = max(int(delay_lengths.max()), model_looks_back)
    column_edges = np.concatenate([np.full(day_1, day_edges[1]), day_edges[1:]])
    by_day = column_formulas(
        [formula for tally in tallies for formula in (tally.source, tally.factor)],
        model,
        problem.names,
        daily.line,
        column_edges,
        with_gradient=with_gradient,
    )
    by_report = column_formulas(
        problem.observed,
        model._replace(states=(*model.states, *[tally.name for tally in tallies])),
        problem.names,
        daily.line,
        day_edges[daily.report_days],
        with_gradient=with_gradient,
    )

    width = by_report.table.shape[1]
    mean_rows = FORMULAS_PER_SERIES * np.arange(len(problem.families))
    mean_cells = np.add.outer(np.arange(len(problem.y)), mean_rows * width)
    both_tables = by_report.table.base
    assert isinstance(both_tables, np.ndarray)
    return DailyReports(
        day_1=day_1,
        path=np.zeros((len(model.states), day_1 + days)),
        path_adjoints=np.zeros((len(model.states), day_1 + days)),
        by_day=by_day,
        delays=delays,
        delay_lengths=delay_lengths,
        delayed=np.zeros((len(tallies), days)),
        delayed_adjoints=np.zeros(days),
        report_of_day=np.array([tally.reports for tally in tallies], dtype=INDEX),
        report_days=np.array(daily.report_days, dtype=np.intp),
        by_report=by_report,
        cells=both_tables.ravel(),
        weighing=Weighing.of(problem, mean_cells, to_next_row=width, to_seed=by_report.table.size),
    )


@inlined
def _add_up(reports: DailyReports, tally: int, totals: np.ndarray) -> None:
    """Delay one tally's source, and find its total for each report."""
    by_day = reports.by_day
    source = by_day.table[FORMULAS_PER_TALLY * tally, : by_day.columns]
    factors = by_day.table[FORMULAS_PER_TALLY * tally + 1, reports.day_1 :]
    delay = reports.delays[tally, : reports.delay_lengths[tally]]
    delayed = reports.delayed[tally]
    convolve(source, delay, delayed)

    # The days that no count covers go to a spare column, after those of the reports.
    report_of_day = reports.report_of_day[tally]
    for report in range(len(reports.report_days) + 1):
        totals[report] = 0.0
    for day in range(len(delayed)):
        totals[report_of_day[day]] += factors[day] * delayed[day]


@inlined
def _back_through_total(reports: DailyReports, tally: int, total_adjoints: np.ndarray) -> None:
    """Go back through `_add_up`, to the adjoints of the tally's source and factor."""
    by_day = reports.by_day
    factors = by_day.table[FORMULAS_PER_TALLY * tally + 1, reports.day_1 :]
    source_adjoints = by_day.adjoints[FORMULAS_PER_TALLY * tally]
    factor_adjoints = by_day.adjoints[FORMULAS_PER_TALLY * tally + 1, reports.day_1 :]
    delayed = reports.delayed[tally]
    delayed_adjoints = reports.delayed_adjoints

    report_of_day = reports.report_of_day[tally]
    for day in range(len(delayed)):
        adjoint = total_adjoints[report_of_day[day]]
        factor_adjoints[day] = adjoint * delayed[day]
        delayed_adjoints[day] = adjoint * factors[day]

    for column in range(by_day.columns):
        source_adjoints[column] = 0.0
    for lag in range(reports.delay_lengths[tally]):
        share = reports.delays[tally, lag]
        adjoints_then = source_adjoints[reports.day_1 - lag :]
        for day in range(len(delayed)):
            adjoints_then[day] += share * delayed_adjoints[day]


@inlined
def reports_loglik(reports: DailyReports, values: np.ndarray) -> float:
    """The log-likelihood of the solution that is in `reports.path`."""
    by_day = reports.by_day
    for k, state in enumerate(by_day.states):
        row = by_day.table[by_day.first_state_row + k]
        path = reports.path[state]
        for column in range(len(path)):
            row[column] = path[column]
    evaluate(by_day, values)

    by_report = reports.by_report
    first_tally = len(reports.path)
    for k, state in enumerate(by_report.states):
        row = by_report.table[by_report.first_state_row + k]
        if state >= first_tally:
            _add_up(reports, state - first_tally, row)
        else:
            for report, day in enumerate(reports.report_days):
                row[report] = reports.path[state, reports.day_1 + day - 1]
    evaluate(by_report, values)
    return weigh_and_seed(reports.weighing, reports.cells)


@inlined
def back_through_reports(
    reports: DailyReports, values: np.ndarray, value_adjoints: np.ndarray
) -> None:
    """After `reports_loglik`, fill in `reports.path_adjoints`, and add to `value_adjoints`."""
    for state in range(len(reports.path)):
        path_adjoints = reports.path_adjoints[state]
        for column in range(len(path_adjoints)):
            path_adjoints[column] = 0.0

    by_report = reports.by_report
    pull_back(by_report, values, value_adjoints)
    first_tally = len(reports.path)
    for k, state in enumerate(by_report.states):
        row = by_report.adjoints[by_report.first_state_row + k]
        if state >= first_tally:
            _back_through_total(reports, state - first_tally, row)
        else:
            for report, day in enumerate(reports.report_days):
                reports.path_adjoints[state, reports.day_1 + day - 1] += row[report]

    by_day = reports.by_day
    pull_back(by_day, values, value_adjoints)
    for k, state in enumerate(by_day.states):
        row = by_day.adjoints[by_day.first_state_row + k]
        path_adjoints = reports.path_adjoints[state]
        for column in range(len(path_adjoints)):
            path_adjoints[column] += row[column]
