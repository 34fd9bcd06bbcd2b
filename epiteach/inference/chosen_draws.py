"""Choose the parameters of each run of a prediction, and for a forecast its hidden state."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from epiteach.inference.chain_starts import prior_draws
from epiteach.inference.filtering import ParticleFilter
from epiteach.inference.fit_checks import NOT_FITTED, Use, check_fit, check_posterior, method_of
from epiteach.inference.preparation import Prepared
from epiteach.models.sources import Source, offers_of_posterior, offers_of_values
from epiteach.sampling.checking import Default, warn_user, whole
from epiteach.sampling.fit_record import FIT, FitRecord
from epiteach.sampling.posterior import Posterior


@dataclass(frozen=True)
class Chosen:
    """What the runs are made from."""

    offers: Mapping[Source, Mapping[str, Any]]  # a number, or an array by run, for each name
    method: str = "ode"  # as the draws were fitted
    dt: float | None = None
    way_out: str = NOT_FITTED  # if a parameter has no value
    is_table: bool = False
    states: np.ndarray | None = None  # by (run, state), at the last report, after a filter
    tallies: Mapping[str, np.ndarray] = field(default_factory=dict)  # by run, beside those


def number_of_runs(post: Any, runs: int) -> int:
    """As many as were asked for, or else one for each row of a table."""
    if not isinstance(post, pd.DataFrame):
        return whole(runs, "runs")
    if not len(post):
        raise ValueError("The table of draws has no rows. Give it one for each run.")
    if isinstance(runs, Default):
        return len(post)
    if len(post) not in (1, whole(runs, "runs")):
        raise ValueError(
            f"A table gives one run for each of its {len(post):,} rows, but runs is {runs:,}. "
            f"Leave runs out, or pick some rows, as with table.sample({runs})."
        )
    return int(runs)


def for_prediction(problem: Prepared, post: Any, runs: int, rng: np.random.Generator) -> Chosen:
    """Draws from a posterior, a table, one set of values or, with None, the priors."""
    if post is None:
        problem.check_priors()
        drawn = prior_draws(problem.unknowns, runs, rng)
        return Chosen({Source.DRAWS: dict(zip(problem.priors, drawn.T, strict=True))})
    if isinstance(post, Posterior):
        check_posterior(problem, post, Use.PREDICTION)
        return Chosen(offers_of_posterior(post, post.pick(runs, rng)), *method_of(post))
    if isinstance(post, pd.DataFrame):
        return _from_table(problem, post, Use.PREDICTION)
    return Chosen(offers_of_values(post), way_out="Add it to theta.")


def for_forecast(problem: Prepared, post: Any, runs: int, rng: np.random.Generator) -> Chosen:
    """The same, with each run's state at the last report if the outbreak is a random one."""
    if isinstance(post, ParticleFilter):
        return _from_filter(problem, post, runs, rng)
    if isinstance(post, pd.DataFrame):
        chosen = _from_table(problem, post, Use.FORECAST)
        if chosen.method != "ode":
            raise ValueError(
                "These draws are from pmcmc, so a forecast must go on from their hidden states, "
                "and a table has none. Give the posterior itself, with any change in fixed=."
            )
        return chosen
    if not isinstance(post, Posterior):
        raise TypeError(
            "Forecast from the result of et.fit, et.pmcmc or et.particle_filter, or from a table "
            "of draws."
        )
    if method_of(post)[0] != "ode":
        return _from_paths(problem, post, runs, rng)
    check_posterior(problem, post, Use.FORECAST)
    return Chosen(offers_of_posterior(post, post.pick(runs, rng)))


def _from_table(problem: Prepared, table: pd.DataFrame, use: Use) -> Chosen:
    labels = [name for name in ("chain", "draw") if name in table and name not in problem.used]
    offers = offers_of_values(table.drop(columns=labels), as_draws=True)
    way_out = "Add a column for it to the table of draws."
    if FIT not in table.attrs:
        return Chosen(offers, way_out=way_out, is_table=True)
    record = FitRecord.from_json(table.attrs[FIT])
    check_fit(problem, record, use)
    if use is Use.FORECAST:
        _warn_of_edits(problem, offers.get(Source.THETA, {}))
    return Chosen(offers, record.method, record.dt, way_out, is_table=True)


def _warn_of_edits(problem: Prepared, columns: Mapping[str, np.ndarray]) -> None:
    """A row of a table is the parameters of a whole outbreak, from its start."""
    for name, column in columns.items():
        if name in problem.used and np.any(column != problem.fixed.get(name)):
            warn_user(
                f"The column {name} is not the posterior's own, and a table's values hold from "
                "the start of the outbreak. So this forecast does not go on from the outbreak "
                f"that was fitted. To change {name} only after the last report, give it in fixed=."
            )


def _from_paths(problem: Prepared, post: Posterior, runs: int, rng: np.random.Generator) -> Chosen:
    """Each of a pMCMC fit's paths goes with the draw that made it."""
    if post.paths is None:
        raise ValueError("This run was interrupted in warm-up, so it has no paths. Run it again.")
    last = post.paths.index.unique("time")[-1]
    ends = post.paths.xs(last, level="time")
    _check_ends_here(problem, [last], ends)
    check_posterior(problem, post, Use.FORECAST)
    picked = rng.choice(len(ends), runs, replace=runs > len(ends))
    rows = post.to_frame().index.get_indexer(ends.index[picked])
    return Chosen(
        offers_of_posterior(post, rows),
        *method_of(post),
        states=ends.to_numpy()[picked],
        tallies={name: by_draw.ravel()[rows] for name, by_draw in post.tallies.items()},
    )


def _from_filter(
    problem: Prepared, result: ParticleFilter, runs: int, rng: np.random.Generator
) -> Chosen:
    if result.failure:
        raise ValueError(f"There is nothing to forecast from. {result.failure}")
    particles = result.particles
    _check_ends_here(problem, list(result.logliks.index[-1:]), particles)
    record, tallies = result.for_forecast()
    check_fit(problem, record, Use.FORECAST)
    picked = rng.choice(len(particles), runs, p=result.weights)
    # The filter's theta overruled its problem's fixed values, but not any that were fixed since.
    fixed_since = {name for name, x in problem.fixed.items() if record.fixed.get(name) != x}
    theta = {name: x for name, x in result.theta.items() if name not in fixed_since}
    return Chosen(
        {Source.ESTIMATE: theta},
        result.method,
        result.dt,
        states=particles.to_numpy()[picked],
        tallies={name: by_particle[picked] for name, by_particle in tallies.items()},
    )


def _check_ends_here(problem: Prepared, last_time: list, states: pd.DataFrame) -> None:
    if last_time != [problem.times[-1]] or tuple(states.columns) != problem.model.states:
        raise ValueError(
            "The hidden states do not end at this problem's last report. Forecast with the problem "
            "that was fitted or filtered, all the way through."
        )
