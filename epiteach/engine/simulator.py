"""Set up a model's random dynamics, and simulate whole runs a block at a time."""

from contextlib import nullcontext

import numpy as np

from epiteach.engine import codegen, stochastic
from epiteach.engine.compiling import for_same_types
from epiteach.engine.description import ModelDescription, Timeline
from epiteach.engine.draws import BLOCK, aligned
from epiteach.sampling.checking import one_of
from epiteach.sampling.progress import progress_bar

BAD_RATE = (
    "a rate became negative, infinite or NaN. Check the parameters' signs, and any division, "
    "logarithm or exponential in the rates."
)


class Simulator:
    """A model's random dynamics, with the working space of one block."""

    def __init__(
        self, model: ModelDescription, method: str, dt: float, extra_rows: int = 0
    ) -> None:
        one_of(method, stochastic.METHODS, "method of simulation")
        row = {None: -1} | {name: k for k, name in enumerate(model.compartments)}
        self.plan = stochastic.Dynamics(
            stochastic.METHODS.index(method),
            dt,
            codegen.address((codegen.euler_step if method == "euler" else codegen.rates)(model)),
            np.array([row[flow.source] for flow in model.flows], dtype=np.intp),
            np.array([row[flow.target] for flow in model.flows], dtype=np.intp),
            len(model.compartments),
            len(model.latent),
            any(flow.rate.uses("t") for flow in model.flows),
            model.care.switches,
            len(model.states),
            codegen.address(codegen.add_to_tallies(model)) if model.tallies else 0,
        )
        self.width = 1 if method == "gillespie" else BLOCK
        self.block = aligned(2 * len(model.states) + extra_rows)
        self.spare = aligned(stochastic.SPARE_ROWS)
        self.propagate = for_same_types(stochastic.propagate)

    def run(
        self, line: Timeline, values: np.ndarray, x: np.ndarray, state: np.ndarray, out: np.ndarray
    ) -> None:
        """Fill `out` (run, report, state) with runs from `x` over the timeline's reports."""
        with progress_bar(len(out), "Simulating") if len(out) > 1 else nullcontext() as bar:
            for first in range(0, len(out), self.width):
                runs = out[first : first + self.width]
                n, now = len(runs), self.block[: len(x), : len(runs)]
                now[:] = x[:, None]
                for report in range(out.shape[1]):
                    self.propagate(
                        self.plan, line, report, values, self.block, n, self.spare, state
                    )
                    runs[:, report] = now.T
                    if not np.isfinite(now).all():
                        raise ValueError(self._failure(now, line.edges[line.reports[report + 1]]))
                if bar is not None:
                    bar.update(n)

    def _failure(self, now: np.ndarray, t: float) -> str:
        if self.width == 1 and np.isinf(now).all():
            return (
                f"A run had over {stochastic.EVENT_BUDGET:,} events between two reports, too many "
                'to play one by one. Use method="binomial" for a population this large.'
            )
        return f"Before t = {t:g}, {BAD_RATE}"
