"""The density that particle MCMC samples: the prior, times a particle filter's likelihood."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from epiteach.engine.draws import generators
from epiteach.engine.posterior_target import PosteriorTarget
from epiteach.inference.filter_loop import Cloud, trace_path
from epiteach.inference.filter_options import FilterOptions
from epiteach.inference.movers import ProblemMover
from epiteach.inference.preparation import Prepared


class _Filter(NamedTuple):
    mover: ProblemMover
    cloud: Cloud


class FilterTarget(PosteriorTarget):
    """The prior times an estimated likelihood. A path is accepted along with its parameters.

    With `transform`, bounded parameters are on a log or logit scale. At each of the iterations in
    `save_at`, the chain's current path of hidden states is saved in `paths`.
    """

    parallel = True

    def __init__(
        self,
        problem: Prepared,
        options: FilterOptions,
        rng: np.random.Generator,
        *,
        transform: bool = True,
        save_at: range = range(0),
    ) -> None:
        problem.engine.check_filter()
        super().__init__(problem.description, problem.unknowns, transform)
        self.engine = problem.engine
        self.options = options
        self.generators = generators(rng)
        self.save_at = save_at
        self.iteration = -1  # `keep` is called once for the start, before iteration 0

        reports = len(problem.y)
        states = len(problem.description.model.states)
        self.current_path = np.zeros((reports, states))
        self.paths = np.zeros((len(save_at), reports, states))

    @cached_property
    def compiled(self) -> _Filter:
        """The filter, which every iteration uses again. It is left out of a pickle."""
        # The mover shares the array `space.values`, in which `logp` writes each proposal.
        mover = ProblemMover(self.engine, self.space.values, self.options, self.generators)
        reports, states = self.current_path.shape
        cloud = self.options.empty_cloud(states, reports, self.generators, keep_paths=True)
        return _Filter(mover, cloud)

    def loglik(self) -> float:
        mover, cloud = self.compiled
        seen = mover.run(cloud, first=0, stop=len(self.current_path))
        return sum(cloud.logliks[:seen].tolist())

    def keep(self, accepted: bool) -> None:
        if accepted:
            trace_path(self.compiled.cloud, self.current_path)
        if self.iteration in self.save_at:
            self.paths[self.save_at.index(self.iteration)] = self.current_path
        self.iteration += 1
