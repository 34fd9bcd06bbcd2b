"""Prior times likelihood, as the Metropolis-Hastings loop sees it.

The chain moves on the unbounded scale of `sampling/scales.py`, so the density includes a Jacobian.
"""

import copy
import math
from typing import NamedTuple, Self

import numpy as np

from epiteach.engine.compiling import INDEX, inlined, kernel, pasted
from epiteach.engine.description import ProblemDescription, Unknowns
from epiteach.sampling import priors
from epiteach.sampling.metropolis_loop import Target
from epiteach.sampling.nuts_loop import NutsTarget
from epiteach.sampling.scales import to_natural, to_unbounded, transform_derivatives

# The sd, over the posterior, that a quick solver's error in the log density may have.
SOLVER_ERROR_SD = 0.02

# The columns of `priors.as_table`. For a walk's step, PRIOR_B is the sd, unless that is a name.
LOW, HIGH, PRIOR_FAMILY, PRIOR_A, PRIOR_B, LOG_CONSTANT = range(6)
# The columns of `Unknowns.links`.
PREVIOUS_STEP, WALK_SD = range(2)

# The attributes in which subclasses keep what they have compiled.
_COMPILED_ATTRIBUTES = ("compiled", "copies", "differentiable", "kernels")


class Space(NamedTuple):
    """The parameters that are estimated, in a form that kernels can read."""

    priors: np.ndarray  # from `priors.as_table`
    bounds: np.ndarray  # (parameter, 2): those to be removed. On the natural scale, all infinite
    slots: np.ndarray  # where each goes in `values`
    links: np.ndarray  # see `Unknowns`
    values: np.ndarray  # of all the parameters
    log_values: np.ndarray  # the same for those that are estimated and positive, for walks
    failures: np.ndarray  # one number: how many proposals could not be computed


@inlined
def _standardised_step(space: Space, j: int) -> tuple[float, float]:
    """For a parameter that is a walk's step: how many sds its log has moved, and that sd."""
    previous_slot = space.links[j, PREVIOUS_STEP]
    sd_slot = space.links[j, WALK_SD]
    sd = space.priors[j, PRIOR_B] if sd_slot < 0 else space.values[sd_slot]
    change = space.log_values[space.slots[j]] - space.log_values[previous_slot]
    return change / sd, sd


@kernel
def set_point(space: Space, u: np.ndarray) -> float:
    """Write the chain's point `u` among the values. Return its log prior plus its log Jacobian."""
    log_prior = 0.0
    for j, slot in enumerate(space.slots):
        x, log_jacobian = to_natural(space.bounds[j, LOW], space.bounds[j, HIGH], u[j])
        prior = space.priors[j]
        if not prior[LOW] < x < prior[HIGH]:
            return -math.inf
        space.values[slot] = x
        if prior[LOW] >= 0.0:
            is_on_log_scale = space.bounds[j, LOW] == 0.0 and space.bounds[j, HIGH] == math.inf
            space.log_values[slot] = u[j] if is_on_log_scale else math.log(x)
        unnormalised_logpdf = priors.unnormalised_logpdf(
            prior[PRIOR_FAMILY], prior[PRIOR_A], prior[PRIOR_B], x
        )
        log_prior += unnormalised_logpdf + prior[LOG_CONSTANT] + log_jacobian

    # A walk's step is log-normal around the step before. It has to wait until its sd has a value.
    latest_sd = 1.0
    log_sd = 0.0
    for j, slot in enumerate(space.slots):
        if space.links[j, PREVIOUS_STEP] >= 0:
            z, sd = _standardised_step(space, j)
            if sd != latest_sd:  # all of a walk's steps have the same sd, and a log is slow
                latest_sd = sd
                log_sd = math.log(sd)
            log_prior -= 0.5 * z * z + space.log_values[slot] + log_sd
    return log_prior


@inlined
def reject_if_failed(space: Space, logp: float) -> float:
    """A log density. If it is NaN or plus infinity, count a failure and give minus infinity."""
    if logp < math.inf:
        return logp
    space.failures[0] += 1
    return -math.inf


@pasted
def fill_gradient(space: Space, logp: float, by_value: np.ndarray, gradient: np.ndarray) -> float:
    """The log posterior's gradient, at the point last given to `set_point`.

    `by_value` holds the log-likelihood's derivative by each of the values. It is overwritten.
    Returns the log density `logp`, or minus infinity if either it or the gradient is not finite.
    """
    # The prior of a walk's step depends on that step, on the one before, and on the sd.
    for j, slot in enumerate(space.slots):
        previous_slot = space.links[j, PREVIOUS_STEP]
        sd_slot = space.links[j, WALK_SD]
        if previous_slot >= 0:
            z, sd = _standardised_step(space, j)
            by_value[slot] -= (z / sd + 1) / space.values[slot]
            by_value[previous_slot] += z / sd / space.values[previous_slot]
            if sd_slot >= 0:
                by_value[sd_slot] += (z * z - 1) / sd

    # Add each parameter's own prior, and change to the chain's scale.
    for j, slot in enumerate(space.slots):
        x = space.values[slot]
        prior = space.priors[j]
        x_by_u, log_jacobian_by_u = transform_derivatives(
            space.bounds[j, LOW], space.bounds[j, HIGH], x
        )
        likelihood_by_x = by_value[slot]
        prior_by_x = priors.logpdf_derivative(
            prior[PRIOR_FAMILY], prior[PRIOR_A], prior[PRIOR_B], x
        )
        gradient[j] = (likelihood_by_x + prior_by_x) * x_by_u + log_jacobian_by_u

    for slope in gradient:
        logp += 0.0 * slope  # which is NaN unless the slope is finite
    return reject_if_failed(space, logp)


class PosteriorTarget(Target):
    """The prior times some likelihood. One that cannot be computed is counted as a failure.

    With `transform`, the chain moves on the unbounded scale. Otherwise it moves on the natural one.
    """

    def __init__(
        self, problem: ProblemDescription, unknowns: Unknowns, transform: bool = True
    ) -> None:
        self.problem = problem
        self.unknowns = unknowns
        self.priors = unknowns.priors

        table = priors.as_table(list(self.priors.values()))
        if transform:
            bounds = table[:, LOW : HIGH + 1].copy()
        else:
            bounds = np.tile([-np.inf, np.inf], (len(table), 1))
        self.space = Space(
            priors=table,
            bounds=bounds,
            slots=unknowns.slots.astype(INDEX),
            links=unknowns.links,
            values=unknowns.values.copy(),
            log_values=np.zeros(len(unknowns.values)),
            failures=np.zeros(1, dtype=np.intp),
        )
        self.python_priors = [  # those that compiled code cannot work out, such as SciPy's
            (slot, prior)
            for slot, prior in zip(unknowns.slots, self.priors.values(), strict=True)
            if prior.foreign
        ]

    @property
    def failures(self) -> int:
        """How many densities could not be computed."""
        return int(self.space.failures[0])

    def copy_for_chain(self) -> Self:
        """The same target with working space of its own, for another chain."""
        copied = copy.copy(self)  # which uses `__getstate__`, and so leaves out what is compiled
        copied.space = self.space._replace(
            values=self.space.values.copy(),
            log_values=self.space.log_values.copy(),
            failures=np.zeros_like(self.space.failures),
        )
        return copied

    def loglik(self) -> float:
        """The log-likelihood at the values in `space`, or NaN."""
        raise NotImplementedError

    def logp(self, x: np.ndarray) -> float:
        log_prior = set_point(self.space, x)
        if log_prior == -math.inf:
            return log_prior
        for slot, prior in self.python_priors:
            log_prior += prior.logpdf(self.space.values[slot])
        logp = log_prior + self.loglik()
        if logp < math.inf:
            return logp
        self.space.failures[0] += 1
        return -math.inf

    def from_natural(self, points: np.ndarray) -> np.ndarray:
        """Put points on the chain's scale. The parameters are on their last axis."""
        columns = [
            to_unbounded(low, high, points[..., j])
            for j, (low, high) in enumerate(self.space.bounds)
        ]
        return np.stack(columns, axis=-1)

    def to_natural(self, points: np.ndarray) -> tuple[np.ndarray, float | np.ndarray]:
        """The inverse of `from_natural`, and the log Jacobian at each point."""
        columns = []
        log_jacobians = []
        with np.errstate(over="ignore"):
            for j, (low, high) in enumerate(self.space.bounds):
                column, log_jacobian = to_natural(low, high, points[..., j])
                columns.append(column)
                log_jacobians.append(log_jacobian)
        return np.stack(columns, axis=-1), sum(log_jacobians)

    def __getstate__(self) -> dict[str, object]:
        # Functions' addresses mean nothing in another process, which compiles its own.
        return {
            name: value for name, value in vars(self).items() if name not in _COMPILED_ATTRIBUTES
        }


class SmoothTarget(PosteriorTarget, NutsTarget):
    """A posterior that has a gradient too."""
