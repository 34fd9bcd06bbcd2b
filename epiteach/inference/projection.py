"""Run a problem once for each set of values, through the three parts of `models/protocol.py`."""

import copy
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epiteach.inference import scenarios
from epiteach.inference.chosen_draws import Chosen
from epiteach.inference.preparation import Prepared
from epiteach.models.parameters import as_dict
from epiteach.models.sources import TABLE, Resolved, Source
from epiteach.sampling.checking import finite, warn_user

SAME = 1e-5  # outcomes that differ by a smaller share differ only by the solver's error


@dataclass(frozen=True)
class Projection:
    """Runs of a problem, over all its rows or, in a forecast, those after the last report."""

    problem: Prepared
    chosen: Chosen
    values: np.ndarray  # by (run, name)
    past_values: np.ndarray  # the same before the `rows`
    rows: range

    def states(self, rng: np.random.Generator, runs: slice = slice(None)) -> np.ndarray:
        """The states by (run, row, state)."""
        chosen, first_row, past_values = self.chosen, self.rows.start, self.past_values[runs]
        dynamics = self.problem.engine.dynamics(chosen.method, chosen.dt)
        past = None
        if chosen.states is not None:
            tallies = {name: by_run[runs] for name, by_run in chosen.tallies.items()}
            reporting = self.problem.reporting
            last = reporting.with_tallies(chosen.states[runs], tallies, past_values, first_row)
            past = last[:, None]
        elif first_row:
            past = dynamics.run(past_values, range(first_row), None, rng)
        return dynamics.run(self.values[runs], self.rows, past, rng)

    def outcome(self, runs: slice) -> list[np.ndarray]:
        """All that bears on these runs' results, with the same random numbers at every call."""
        problem = self.problem
        states = self.states(np.random.default_rng(0), runs)
        known = problem.reporting.known(self.values[runs], states, self.rows)
        outcome = [states[..., : len(problem.model.states)]]
        for k, observation in enumerate(problem.observations):
            settings = [formula.evaluate(known) for formula in observation.settings.values()]
            own = problem.reporting.own[self.rows, k]
            for each in np.broadcast_arrays(problem.reporting.expected(k, known), *settings):
                outcome.append(each[:, own])
        return outcome


def project(
    problem: Prepared,
    chosen: Chosen,
    runs: int,
    rng: np.random.Generator,
    *,
    ahead: int,
    first_row: int,
    fixed: Mapping[str, Any] | None,
    covariates: pd.DataFrame | None,
) -> Projection:
    """Decide every value of every run, with the changes in `fixed` and `covariates`."""
    baseline, is_forecast = problem.extended(ahead), first_row > 0
    scenario = scenarios.read_scenario(baseline, covariates)
    # A scenario that runs from the start of a prediction can give a name its only value.
    from_start = [x for x in scenario if scenario[x].times[0] <= problem.schedule.first_t]
    resolved = _resolve(problem, baseline, chosen, fixed, [] if is_forecast else from_start)
    changed = _changed_values(resolved)
    lacking = _lacking_without_changes(problem, resolved)
    if is_forecast and lacking:
        raise ValueError(
            f"{lacking[0]} needs a value for the time up to the last report, and in a forecast "
            f"fixed= changes only what follows. {chosen.way_out}"
        )

    longer = scenarios.with_scenario(baseline, changed, scenario, first_row)
    scenarios.warn_of_new_doubts(problem, longer)
    rows = range(first_row, len(longer.times))
    twin_rng = copy.deepcopy(rng)  # the walks take the same later steps without the changes
    known = longer.walks.carried_on(resolved.values, problem.walks, changed, runs, rng)
    values = longer.values_by_run(known, runs)
    if lacking or (not changed and covariates is None):
        return Projection(longer, chosen, values, values, rows)

    unchanged = longer.walks.carried_on(resolved.unchanged, problem.walks, (), runs, twin_rng)
    projection = Projection(longer, chosen, values, longer.values_by_run(unchanged, runs), rows)
    if not scenarios.has_gaps(baseline):
        before = baseline.values_by_run(unchanged, runs)
        _warn_if_same(projection, Projection(baseline, chosen, before, before, rows))
    return projection


def _resolve(
    problem: Prepared,
    baseline: Prepared,
    chosen: Chosen,
    fixed: Mapping[str, Any] | None,
    in_scenario: list[str],
) -> Resolved:
    later_steps = [step for step in baseline.walks.names if step not in problem.names]
    optional = [*later_steps, *(name for name in in_scenario if name not in problem.walks.steps)]
    argument = TABLE if chosen.is_table else "theta"
    wanted = problem.wanted(optional, by_draw=chosen.is_table, argument=argument)
    changes = as_dict({} if fixed is None else fixed, "fixed", '{"effect": 0}')
    return problem.resolve({**chosen.offers, Source.CHANGE: changes}, wanted, chosen.way_out)


def _changed_values(resolved: Resolved) -> dict[str, float]:
    """The values that `fixed=` gives, by the name of each group's own and of each step."""
    names = [name for name, source in resolved.sources.items() if source is Source.CHANGE]
    return {name: finite(resolved.values[name], f"The fixed {name}") for name in names}


def _lacking_without_changes(problem: Prepared, resolved: Resolved) -> list[str]:
    """The names that have a value only because of the changes."""
    has_value = {*resolved.unchanged, *problem.covariates, *problem.walks.steps, "N"}
    return [name for name in (*problem.used, *problem.walks.names) if name not in has_value]


def _warn_if_same(changed: Projection, baseline: Projection) -> None:
    """Try both. That finds every cause, from a column that is the same to an effect of zero."""
    for runs in (slice(0, 1), slice(1, 20), slice(20, None)):  # the first run nearly always tells
        if not len(changed.values[runs]):
            break
        try:
            with warnings.catch_warnings(action="ignore"):  # the real runs will give them
                pairs = list(zip(changed.outcome(runs), baseline.outcome(runs), strict=True))
        except ValueError:  # and they will raise this, unless the changes have mended it
            return
        if not all(np.allclose(a, b, SAME, 1e-9, equal_nan=True) for a, b in pairs):
            return
    warn_user(
        "The scenario changes nothing: every run is the same without it. Check that its values "
        "differ from the problem's, that it begins before the last time, and that the formulas "
        "still use what it changes by then."
    )
