"""Parameters that follow a random walk: each step is a parameter of its own, such as beta[3]."""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

import numpy as np

from epiteach.data.periods import TIME_TOLERANCE
from epiteach.engine.description import Timeline
from epiteach.models.parameters import numbers_by_run, require
from epiteach.models.protocol import Known
from epiteach.sampling.checking import normalised_name
from epiteach.sampling.priors import Prior, RandomWalk, WalkStep

MOST_STEPS = 1000


class Walks:
    """The walks among a problem's priors, over the `days` from its start to its last report.

    Attributes
    ----------
    priors : dict of RandomWalk
        By the name of the parameter that walks.
    steps : dict
        The names of each walk's values, in order.
    sds : list of str
        The parameters that are some walk's sd.
    """

    def __init__(self, priors: Mapping[str, Prior | RandomWalk], days: float) -> None:
        self.days = days
        self.priors = {
            normalised_name(name): prior
            for name, prior in priors.items()
            if isinstance(prior, RandomWalk)
        }
        self.sd_names = [walk.sd for walk in self.priors.values() if isinstance(walk.sd, str)]
        self.steps = {name: _step_names(name, walk, days) for name, walk in self.priors.items()}

    @property
    def step_names(self) -> list[str]:
        """The steps of all the walks."""
        return [step for steps in self.steps.values() for step in steps]

    @property
    def step_days(self) -> np.ndarray:
        """The days after the start on which some walk takes a step."""
        days: list[np.ndarray] = [np.empty(0)]
        for name, walk in self.priors.items():
            days.append(walk.every * np.arange(1, len(self.steps[name])))
        return np.concatenate(days)

    @property
    def days_per_step(self) -> dict[str, float]:
        """The days between each walk's steps."""
        return {name: walk.every for name, walk in self.priors.items()}

    def check_ahead(self, days: float) -> None:
        """Refuse to go on for so many more days that a walk would take too many steps."""
        for name, every in self.days_per_step.items():
            if (self.days + days - TIME_TOLERANCE) / every > MOST_STEPS:
                raise ValueError(
                    f"To go {days:,.0f} days ahead, {name} would take more than the limit of "
                    f"{MOST_STEPS:,} steps. Give a smaller ahead=."
                )

    def added_to(self, line: Timeline, names: Sequence[str]) -> Timeline:
        """The timeline, with which of the `names` each walk takes its value from at each edge."""
        # CLOSE is added so that rounding cannot put an edge just before its own step.
        days_since_start = line.edges - line.edges[0] + TIME_TOLERANCE
        picks = np.empty((len(line.edges), len(self.priors)), dtype=np.intp)
        for k, (name, steps) in enumerate(self.steps.items()):
            steps_taken = days_since_start // self.priors[name].every
            current_step = np.minimum(steps_taken, len(steps) - 1)
            picks[:, k] = names.index(steps[0]) + current_step
        slots = np.array([names.index(name) for name in self.steps], dtype=np.intp)
        return line._replace(walks=slots, picks=picks)

    def priors_by_step(self, priors: Mapping[str, Prior | RandomWalk]) -> dict[str, Prior]:
        """The priors, with one for each step in place of a walk's."""
        by_step: dict[str, Prior] = {}
        for name, prior in priors.items():
            if isinstance(prior, RandomWalk):
                steps = self.steps[normalised_name(name)]
                by_step[steps[0]] = prior.first
                for previous, step in pairwise(steps):
                    by_step[step] = WalkStep(previous, prior.sd)
            else:
                by_step[name] = prior
        return by_step

    def with_later_steps(
        self,
        known: Known,
        fitted: "Walks",
        runs: int,
        rng: np.random.Generator,
        fixed: Collection[str] = (),
    ) -> Known:
        """The `known` values, with each step that these walks take beyond the `fitted` ones.

        If a scenario has `fixed` all of a walk's fitted steps, the walk stays at the last of them.
        """
        values = dict(known)
        for name, steps in self.steps.items():
            fitted_count = len(fitted.steps[name])
            is_fixed = all(step in fixed for step in steps[:fitted_count])
            for previous, step in pairwise(steps[fitted_count - 1 :]):
                # These are drawn even if they are not needed, so that scenarios stay paired.
                noise = rng.standard_normal(runs)
                if is_fixed and step not in fixed:  # even if a table of draws has this step
                    values[step] = values[previous]
                elif step not in values:
                    sd = _sd_by_run(self.priors[name].sd, values, runs)
                    previous_values = numbers_by_run(previous, values[previous], runs)
                    values[step] = previous_values * np.exp(sd * noise)
        return values


def _step_names(name: str, walk: RandomWalk, days: float) -> list[str]:
    """The names of the values that a walk takes in so many days: beta[0], beta[1], ..."""
    count = max(math.ceil((days - TIME_TOLERANCE) / walk.every), 1)
    if count > MOST_STEPS:
        raise ValueError(
            f"{name} would take {count:,} steps in {days:g} days, and the limit is "
            f"{MOST_STEPS:,}. Its every={walk.every:g} is in days: make that longer."
        )
    return [f"{name}[{k}]" for k in range(count)]


def _sd_by_run(sd: float | str, known: Known, runs: int) -> float | np.ndarray:
    """A walk's sd, which is a number or else the name of a parameter."""
    if not isinstance(sd, str):
        return sd
    require([sd], known, (), "A walk cannot go on without it, so give it one.")
    return numbers_by_run(sd, known[sd], runs)
