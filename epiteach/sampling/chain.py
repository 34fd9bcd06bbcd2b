"""A Markov chain that can be run a little at a time, so that it can be watched and interrupted."""

import time
from typing import Self

import numpy as np

from epiteach.sampling.adaptation import AdaptiveProposal
from epiteach.sampling.metropolis_loop import Target, Trace
from epiteach.sampling.nuts_loop import NutsTarget, NutsTrace
from epiteach.sampling.proposals import Proposal

# A *stride* is the iterations of one call to the loop. Compiled code cannot be interrupted, so a
# stride should be short. But each call has a cost, so it should not be very short.
STRIDE_SECONDS = 0.02
LONGEST_STRIDE = 4096

# A *batch* is the moves that are drawn together. While a proposal adapts, it learns after each.
BATCH_SIZE = 4096
SMALLEST_WARMUP_BATCH = 20


class MarkovChain:
    """What the chains of every sampler share.

    The draws depend on the seed alone, however the run is cut into pieces.
    """

    target: Target | NutsTarget
    trace: Trace | NutsTrace

    def __init__(self, warmup: int, draws: int) -> None:
        self.warmup = warmup
        self.length = warmup + draws
        self.done = 0  # how many iterations it has made
        self._stride = 1

    @property
    def finished(self) -> bool:
        """Whether it has made all its iterations."""
        return self.done == self.length

    def run_for(self, seconds: float) -> Self:
        """Go on for about this long, or to the end."""
        deadline = time.perf_counter() + seconds
        while not self.finished:
            began = time.perf_counter()
            if began >= deadline:
                break
            done_before = self.done
            self.advance(self._stride)

            # `advance` may stop early, so the next stride follows from what it really made.
            made = self.done - done_before
            if time.perf_counter() - began < STRIDE_SECONDS:
                self._stride = min(4 * made, LONGEST_STRIDE)
            else:
                self._stride = max(made // 2, 1)
        return self

    def advance(self, most: int) -> None:
        """Make at least one iteration, and at most this many."""
        raise NotImplementedError


class Chain(MarkovChain):
    """A Metropolis-Hastings chain."""

    target: Target
    trace: Trace

    def __init__(
        self,
        target: Target,
        start: np.ndarray,
        logp_start: float,
        proposal: Proposal,
        warmup: int,
        draws: int,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(warmup, draws)
        self.target = target
        self.start = np.array(start, dtype=float)
        self.logp_start = float(logp_start)
        self.proposal = proposal
        self.rng = rng
        self.trace = Trace(
            proposed=np.empty((self.length, len(start))),
            log_ratio=np.empty(self.length),
            log_uniform=np.empty(self.length),
            point=np.empty((self.length, len(start))),
            logp=np.empty(self.length),
        )
        self._batch = slice(0, 0)  # the iterations for which `_moves` has been drawn

    def advance(self, most: int) -> None:
        """Make at most this many iterations. Stop sooner if the batch of moves is used up."""
        adapting = isinstance(self.proposal, AdaptiveProposal) and self.done < self.warmup
        if self.done == self._batch.stop:
            self._draw_batch(adapting)

        first = self.done
        stop = min(first + most, self._batch.stop)
        moves = self._moves.after(first - self._batch.start)
        x, logp_x = self._current_state()
        rows = Trace(*(column[first:stop] for column in self.trace))
        self.target.walk(moves, x, logp_x, rows)  # the loop, in metropolis_loop.py
        self.done = stop

        if adapting and stop == self._batch.stop:
            assert isinstance(self.proposal, AdaptiveProposal)
            log_ratios = self.trace.log_ratio[self._batch]
            self.proposal.learn(self.trace.point[:stop], log_ratios, self._moves.is_leap)

    def _draw_batch(self, adapting: bool) -> None:
        """Draw all the random numbers that the next iterations need: their moves, and log u."""
        if adapting:
            # Batches grow with the run, since a proposal learns most from its first iterations.
            size = min(max(SMALLEST_WARMUP_BATCH, self.done // 6), self.warmup - self.done)
        else:
            size = min(BATCH_SIZE, self.length - self.done)
        self._batch = slice(self.done, self.done + size)
        self._moves = self.proposal.draw(size, self.rng)
        # Minus an exponential draw is the log of a uniform one.
        self.trace.log_uniform[self._batch] = -self.rng.standard_exponential(size)

    def _current_state(self) -> tuple[np.ndarray, float]:
        """A copy of the point that the chain is at, and the log density there."""
        if self.done == 0:
            return self.start.copy(), self.logp_start
        last = self.done - 1
        return self.trace.point[last].copy(), float(self.trace.logp[last])
