"""One chain of NUTS. It runs the loop some iterations at a time, and tunes itself in warm-up."""

from typing import NamedTuple

import numpy as np

from epiteach.sampling.chain import MarkovChain
from epiteach.sampling.checking import finite, whole
from epiteach.sampling.nuts_loop import NutsTarget, NutsTrace, Point
from epiteach.sampling.nuts_tuning import (
    AVERAGE_STEP_SIZE,
    NOT_TUNING,
    TARGET_ACCEPT,
    learn_metric,
    metric_windows,
    start_tuning,
)

MAX_DEPTH = 10  # by default
LARGEST_MAX_DEPTH = 20

# If the user gives no `target_accept`, warm-up begins with the usual one. It changes to the
# cautious one if it sees signs of a curved ridge, once it has run long enough to judge.
USUAL_TARGET_ACCEPT = 0.8
CAUTIOUS_TARGET_ACCEPT = 0.98
ITERATIONS_BEFORE_JUDGING = 100


class NutsSettings(NamedTuple):
    """What the user may choose. `nuts` describes them."""

    target_accept: float | None
    max_depth: int


def check_settings(target_accept: float | None, max_depth: int) -> NutsSettings:
    """Return the two settings, if NUTS can use them."""
    if target_accept is not None and not 0 < finite(target_accept, "target_accept") < 1:
        raise ValueError(
            f"target_accept is a chance between 0 and 1, such as 0.95, but it is {target_accept}."
        )
    if whole(max_depth, "max_depth") > LARGEST_MAX_DEPTH:
        raise ValueError(
            f"max_depth={max_depth} would allow 2 ** {max_depth} steps for a draw. "
            f"Use {LARGEST_MAX_DEPTH} or less."
        )
    return NutsSettings(target_accept, int(max_depth))


class NutsChain(MarkovChain):
    """A chain of NUTS whose first metric is `covariance`.

    If it `adapts`, warm-up tunes the metric and the step size. If not, the step size is 1, so the
    covariance alone says how far a leapfrog step goes.
    """

    target: NutsTarget
    trace: NutsTrace

    def __init__(
        self,
        target: NutsTarget,
        start: np.ndarray,
        covariance: np.ndarray,
        *,
        adapts: bool,
        settings: NutsSettings,
        warmup: int,
        draws: int,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(warmup, draws)
        self.target = target
        self.settings = settings
        self.rng = rng

        x = np.array(start, dtype=float)
        dim = len(x)
        logp, gradient = target.logp_and_gradient(x)
        self.current = _point_at_rest(x, logp, gradient)
        self.root = np.ascontiguousarray(np.linalg.cholesky(covariance))
        self.trace = _empty_trace(self.length, dim)

        if adapts:
            self.tuning_end = warmup
            step_size = 0.5 * dim**-0.25  # the best step size shrinks at this rate with dim
        else:
            self.tuning_end = 0
            step_size = 1.0
        self.windows = metric_windows(self.tuning_end)

        if self.tuning_end == 0:
            target_accept = NOT_TUNING
        elif settings.target_accept is None:
            target_accept = USUAL_TARGET_ACCEPT
        else:
            target_accept = settings.target_accept
        self.tuning = start_tuning(step_size, target_accept)

    def advance(self, most: int) -> None:
        """Make at most this many iterations. Stop sooner if the tuning is due to change."""
        pauses = [*self.windows, self.tuning_end, self.length, self.done + most]
        stop = min(pause for pause in pauses if pause > self.done)
        trace = self.trace
        rows = NutsTrace(*(column[self.done : stop] for column in trace))
        self.target.run_nuts(  # the loop, in nuts_loop.py
            self.root, self.current, self.tuning, self.settings.max_depth, self.rng, rows
        )
        last = stop - 1
        self.current = _point_at_rest(
            trace.point[last].copy(), float(trace.logp[last]), trace.gradient[last].copy()
        )
        self.done = stop

        if stop in self.windows:
            self._learn_from(self.windows[stop])
        if stop == self.tuning_end:
            self.tuning = start_tuning(self.tuning[AVERAGE_STEP_SIZE], NOT_TUNING)

    def _learn_from(self, window: slice) -> None:
        """Learn a new metric. That needs another step size, whose tuning therefore starts again."""
        self.root = learn_metric(self.root, self.trace.point[window], self.trace.gradient[window])

        target_accept = self.tuning[TARGET_ACCEPT]
        may_change = self.settings.target_accept is None and self.done >= ITERATIONS_BEFORE_JUDGING
        if may_change and self._suggests_curved_ridge(window):
            target_accept = CAUTIOUS_TARGET_ACCEPT
        self.tuning = start_tuning(self.tuning[AVERAGE_STEP_SIZE], target_accept)

    def _suggests_curved_ridge(self, window: slice) -> bool:
        """Whether these iterations had long paths, or diverged even with a step of ordinary size.

        Tuning tries some steps that are far too long. Those diverge on any posterior.
        """
        dim = len(self.root)
        has_long_paths = self.trace.n_steps[window].mean() > 8 * dim**0.25 + 8
        is_ordinary_step = self.trace.step_size[window] <= 1.2 * self.tuning[AVERAGE_STEP_SIZE]
        has_divergences = (self.trace.diverging[window] & is_ordinary_step).any()
        return bool(has_long_paths or has_divergences)

    @property
    def sample_stats(self) -> dict[str, np.ndarray]:
        """How each iteration went, in ArviZ's names."""
        trace = self.trace
        return {
            "step_size": trace.step_size,
            "energy": trace.energy,
            "acceptance_rate": trace.acceptance_rate,
            "n_steps": trace.n_steps,
            "tree_depth": trace.tree_depth,
            "diverging": trace.diverging,
            "reached_max_treedepth": trace.tree_depth == self.settings.max_depth,
        }


def _point_at_rest(x: np.ndarray, logp: float, gradient: np.ndarray) -> Point:
    """A point between two iterations. Each iteration draws a momentum of its own."""
    return Point(x, np.zeros(len(x)), logp, gradient)


def _empty_trace(iterations: int, dim: int) -> NutsTrace:
    return NutsTrace(
        point=np.empty((iterations, dim)),
        logp=np.empty(iterations),
        gradient=np.empty((iterations, dim)),
        step_size=np.empty(iterations),
        energy=np.empty(iterations),
        acceptance_rate=np.empty(iterations),
        n_steps=np.empty(iterations, dtype=int),
        tree_depth=np.empty(iterations, dtype=int),
        diverging=np.empty(iterations, dtype=bool),
    )
