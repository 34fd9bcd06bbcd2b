"""Parameters that follow a random walk: each step is a parameter of its own, such as beta[3]."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from epiteach.data.periods import CLOSE
from epiteach.engine.description import Timeline
from epiteach.models.parameters import numbers_by_run, require
from epiteach.sampling.checking import plain
from epiteach.sampling.priors import Prior, RandomWalk, Step

MOST_STEPS = 1000


class Walks:
    """The walks among a problem's priors, over the `days` from its start to its last report.

    Attributes
    ----------
    steps : dict
        The names of each walk's values, in order.
    sds : list of str
        The parameters that are some walk's sd.
    """

    def __init__(self, priors: Mapping[str, Any], days: float) -> None:
        self.priors = {plain(k): x for k, x in priors.items() if isinstance(x, RandomWalk)}
        self.sds = [walk.sd for walk in self.priors.values() if isinstance(walk.sd, str)]
        self.days, self.steps = days, {}
        for name, walk in self.priors.items():
            count = max(math.ceil((days - CLOSE) / walk.every), 1)
            if count > MOST_STEPS:
                raise ValueError(
                    f"{name} would take {count:,} steps in {days:g} days, and the limit is "
                    f"{MOST_STEPS:,}. Its every={walk.every:g} is in days: make that longer."
                )
            self.steps[name] = [f"{name}[{k}]" for k in range(count)]

    @property
    def names(self) -> list[str]:
        """The steps of all the walks."""
        return [step for steps in self.steps.values() for step in steps]

    @property
    def cuts(self) -> np.ndarray:
        """The days after the start on which some walk takes a step."""
        each = (x.every * np.arange(1, len(self.steps[name])) for name, x in self.priors.items())
        return np.concatenate([[], *each])

    @property
    def every(self) -> dict[str, float]:
        """The days between each walk's steps."""
        return {name: walk.every for name, walk in self.priors.items()}

    def check_ahead(self, days: float) -> None:
        """Refuse to go on for so many more days that a walk would take too many steps."""
        for name, every in self.every.items():
            if (self.days + days - CLOSE) / every > MOST_STEPS:
                raise ValueError(
                    f"To go {days:,.0f} days ahead, {name} would take more than the limit of "
                    f"{MOST_STEPS:,} steps. Give a smaller ahead=."
                )

    def on(self, line: Timeline, names: Sequence[str]) -> Timeline:
        """The timeline, with which of the `names` each walk takes its value from at each edge."""
        since = line.edges - line.edges[0] + CLOSE
        picks = np.empty((len(since), len(self.priors)), dtype=np.intp)
        for k, (name, steps) in enumerate(self.steps.items()):
            taken = np.minimum(since // self.priors[name].every, len(steps) - 1)
            picks[:, k] = names.index(steps[0]) + taken
        slots = np.array([names.index(name) for name in self.steps], dtype=np.intp)
        return line._replace(walks=slots, picks=picks)

    def one_by_one(self, priors: Mapping[str, Any]) -> dict[str, Prior]:
        """The priors, with one for each step in place of a walk's."""
        each: dict[str, Prior] = {}
        for name, prior in priors.items():
            if isinstance(prior, RandomWalk):
                steps = self.steps[plain(name)]
                each[steps[0]] = prior.first
                each |= {b: Step(a, prior.sd) for a, b in zip(steps, steps[1:], strict=False)}
            else:
                each[name] = prior
        return each

    def carried_on(
        self,
        known: Mapping[str, Any],
        fitted: "Walks",
        changed: Collection[str],
        runs: int,
        rng: np.random.Generator,
    ) -> dict[str, Any]:
        """The `known` values, with each step that these walks take beyond the `fitted` ones.

        A walk whose fitted steps have all been `changed` to given values stays at the last.
        """
        known = dict(known)
        for name, steps in self.steps.items():
            sd, taken = self.priors[name].sd, len(fitted.steps[name])
            is_fixed = all(step in changed for step in steps[:taken])
            for last, step in zip(steps[taken - 1 :], steps[taken:], strict=False):
                # These are drawn even if they are not needed, so that scenarios stay paired.
                noise = rng.standard_normal(runs)
                if is_fixed:
                    known.setdefault(step, known[last])
                elif step not in known:
                    move = np.exp(_sd_by_run(sd, known, runs) * noise)
                    known[step] = numbers_by_run(last, known[last], runs) * move
        return known


def _sd_by_run(sd: float | str, known: Mapping[str, Any], runs: int) -> Any:
    if not isinstance(sd, str):
        return sd
    require([sd], known, (), "A walk cannot go on without it, so give it one.")
    return numbers_by_run(sd, known[sd], runs)
