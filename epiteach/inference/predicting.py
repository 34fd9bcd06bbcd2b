"""Draw the data that a model would produce: before the fit, after it, and into the future.

Both functions take the same steps:

    chosen_draws.py      choose each run's parameters
    projection.py        apply any scenario, and run the model
    prediction_table.py  observe the runs, and make the table
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from epiteach.inference import chosen_draws
from epiteach.inference.extra_columns import extra_columns
from epiteach.inference.filtering import ParticleFilter
from epiteach.inference.pointwise import BYTES_PER_NUMBER
from epiteach.inference.prediction_table import tabulate
from epiteach.inference.preparation import Prepared
from epiteach.inference.problem import Problem, prepare
from epiteach.inference.projection import project
from epiteach.models.clock import BYTES_FOR_ROW
from epiteach.sampling.checking import Default, Seed, check_memory, most_unusual, whole
from epiteach.sampling.posterior import Posterior

RUNS = Default(500)
DEFAULT_DT = 1 / 8  # days, for a random method, unless the draws were fitted with another step
_USUAL_AHEAD = 100  # reports; a message blames whichever of runs and ahead is further above usual


def predict(
    problem: Problem,
    post: Posterior | pd.DataFrame | Mapping[str, float] | None = None,
    runs: int = RUNS,
    rng: Seed = None,
    *,
    ahead: int = 0,
    method: str | None = None,
    dt: float | None = None,
    covariates: pd.DataFrame | None = None,
    fixed: Mapping[str, object] | None = None,
    include: Iterable[str] = (),
) -> pd.DataFrame:
    """Run the outbreak afresh from its start, once for each draw of the parameters, and observe it.

    With the same `rng`, run k uses the same draw in every scenario, so differences are paired.

    Parameters
    ----------
    problem : Problem
        The model, its observation model and the times of the reports.
    post : Posterior, DataFrame or dict, optional
        Where the parameters come from: a posterior, a table of draws with one run for each row,
        one set of values, or by default the priors.
    runs : int
        How many runs to make. If you leave it out and `post` is a table, there is one for each row.
    rng : int or Generator, optional
        A seed, or a NumPy Generator.
    ahead : int
        Go on for this many reports after the last.
    method : {"ode", "binomial", "euler", "gillespie"}, optional
        "ode" solves the ODE, and the others are as in `Model.simulate`. The default is the method
        that `post` was fitted with. One set of values, such as ``post.map()``, and the priors run
        the ODE.
    dt : float, optional
        The step of a random method, in days. The default is the step that `post` was fitted with,
        or 0.125 if it has none.
    covariates : DataFrame, optional
        A scenario. Each column replaces the covariate or parameter of its name, from its first
        time onwards. All else stays as it is.
    fixed : dict, optional
        Values to use in every run, in place of the draws, the problem's values or a covariate.
    include : list of str, optional
        More columns: a parameter, a covariate, a named part or "Rt".

    Returns
    -------
    DataFrame
        Indexed by (run, time): the states, any walks, then "expected" and "reported". With a dict
        of observation models, each series has its own, as in "deaths_reported". For an array of
        (run, time), unstack a column: ``predict(problem).reported.unstack()``.
        A renewal model also has "Rt", and "mostly_prior", which is true on a day if less than half
        of its infections can have been reported yet.
    """
    prepared = prepare(problem)
    rng = np.random.default_rng(rng)
    runs = chosen_draws.number_of_runs(post, runs)
    ahead = whole(ahead, "ahead", least=0)
    extras = extra_columns(prepared, include)
    _check_size(prepared, runs, ahead, len(extras))

    chosen = chosen_draws.for_prediction(prepared, post, runs, rng)
    if method is None:
        chosen_draws.warn_if_chance_is_dropped(post)
    if dt is None:
        dt = chosen.dt or DEFAULT_DT
    chosen = replace(chosen, method=method or chosen.method, dt=dt)
    projection = project(
        prepared, chosen, runs, rng, ahead=ahead, first_row=0, fixed=fixed, covariates=covariates
    )
    return tabulate(projection, projection.states(rng), extras, rng)


def forecast(
    problem: Problem,
    post: Posterior | ParticleFilter | pd.DataFrame,
    ahead: int,
    runs: int = RUNS,
    rng: Seed = None,
    *,
    covariates: pd.DataFrame | None = None,
    fixed: Mapping[str, object] | None = None,
    include: Iterable[str] = (),
) -> pd.DataFrame:
    """Carry this very outbreak on from its last report.

    After `pmcmc` or a filter, each run goes on from a hidden state drawn together with its
    parameters.

    Parameters
    ----------
    problem : Problem
        The problem that was fitted or filtered.
    post : Posterior, ParticleFilter or DataFrame
        The result of `fit`, `pmcmc` or `particle_filter` on this problem, or a table of draws for
        its ODE.
    ahead : int
        How many reports to forecast.
    covariates, fixed
        As in `predict`, but they take effect only after the last report. The past is never rerun.
    runs, rng, include
        As in `predict`.

    Returns
    -------
    DataFrame
        The table that `predict` gives, for the new times only.
    """
    prepared = prepare(problem)
    rng = np.random.default_rng(rng)
    runs = chosen_draws.number_of_runs(post, runs)
    ahead = whole(ahead, "ahead")
    extras = extra_columns(prepared, include)
    _check_size(prepared, runs, ahead, len(extras))

    chosen = chosen_draws.for_forecast(prepared, post, runs, rng)
    projection = project(
        prepared,
        chosen,
        runs,
        rng,
        ahead=ahead,
        first_row=len(prepared.times),
        fixed=fixed,
        covariates=covariates,
    )
    return tabulate(projection, projection.states(rng), extras, rng)


def _check_size(problem: Prepared, runs: int, ahead: int, extra_column_count: int) -> None:
    """Refuse a table that could not be held, before any part of it is made."""
    rows = len(problem.times) + ahead
    report_columns = 2 * len(problem.observations)  # "expected" and "reported"
    columns = len(problem.reporting.state_names) + report_columns + extra_column_count
    if problem.description.daily is not None:  # the states are found for each day first
        columns *= math.ceil(problem.schedule.forecast_periods.step.length)
    bytes_per_run = BYTES_PER_NUMBER * (rows * columns + len(problem.names))
    advice = most_unusual(
        (runs, RUNS, "Ask for fewer runs."), (ahead, _USUAL_AHEAD, "Give a smaller ahead=.")
    )
    check_memory(
        runs * bytes_per_run + rows * BYTES_FOR_ROW, f"{runs:,} runs of {rows:,} reports", advice
    )

    days_ahead = ahead * problem.schedule.forecast_periods.step.length
    problem.walks.check_ahead(days_ahead)
