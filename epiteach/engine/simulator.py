"""Set up a model's random dynamics, and simulate whole runs a block at a time."""

import numpy as np

from epiteach.engine import codegen, model_source, stochastic
from epiteach.engine.compiling import for_same_types
from epiteach.engine.description import ModelDescription, Timeline
from epiteach.engine.draws import BLOCK, aligned_rows
from epiteach.sampling.checking import one_of
from epiteach.sampling.progress import progress_bar

BAD_RATE = (
    "a rate became negative, infinite or NaN. Check the parameters' signs, and any division, "
    "logarithm or exponential in the rates."
)


def _dynamics_of(model: ModelDescription, method: str, dt: float) -> stochastic.Dynamics:
    """Compile the model's formulas for this method."""
    source = model_source.euler_step(model) if method == "euler" else model_source.rates(model)
    function = codegen.address(source)
    tally_function = codegen.address(model_source.add_to_tallies(model)) if model.tallies else 0

    rows: dict[str | None, int] = {name: row for row, name in enumerate(model.compartments)}
    rows[None] = stochastic.OUTSIDE
    return stochastic.Dynamics(
        method=stochastic.METHODS.index(method),
        dt=dt,
        function=function,
        tally_function=tally_function,
        sources=np.array([rows[flow.source] for flow in model.flows], dtype=np.intp),
        targets=np.array([rows[flow.target] for flow in model.flows], dtype=np.intp),
        compartments=len(model.compartments),
        first_flow=model.first_flow,
        first_noise=len(model.states),
        first_rate=len(model.states) + len(model.latent),
        uses_time=any(flow.rate.uses("t") for flow in model.flows),
        has_switches=model.hints.switches,
    )


class Simulator:
    """A model's random dynamics, with the working space of one block.

    The block gets `extra_rows` more than the dynamics need, for the caller's own use.
    """

    def __init__(
        self, model: ModelDescription, method: str, dt: float, extra_rows: int = 0
    ) -> None:
        one_of(method, stochastic.METHODS, "method of simulation")
        self.dynamics = _dynamics_of(model, method, dt)
        self.width = 1 if method == "gillespie" else BLOCK  # how many runs move together
        # Each row of noise or of rates belongs to a state, so twice the states is always enough.
        self.block = aligned_rows(2 * len(model.states) + extra_rows)
        self.scratch = aligned_rows(stochastic.SCRATCH_ROWS)
        self._propagate = for_same_types(stochastic.propagate)

    def run(
        self,
        line: Timeline,
        values: np.ndarray,
        x: np.ndarray,
        generators: np.ndarray,
        out: np.ndarray,
    ) -> None:
        """Fill `out` (run, report, state) with runs from `x` over the timeline's reports."""
        if len(out) == 1:  # a caller that asks for one run at a time has a progress bar of its own
            self._run_block(line, values, x, generators, out)
            return
        with progress_bar(len(out), "Simulating") as bar:
            for first in range(0, len(out), self.width):
                runs = out[first : first + self.width]
                self._run_block(line, values, x, generators, runs)
                bar.update(len(runs))

    def _run_block(
        self,
        line: Timeline,
        values: np.ndarray,
        x: np.ndarray,
        generators: np.ndarray,
        runs: np.ndarray,
    ) -> None:
        n = len(runs)
        states = self.block[: len(x), :n]
        states[:] = x[:, None]
        for report in range(runs.shape[1]):
            self._propagate(
                self.dynamics, line, report, values, self.block, n, self.scratch, generators
            )
            runs[:, report] = states.T
            if not np.isfinite(states).all():
                t = line.edges[line.reports[report + 1]]
                raise ValueError(self._failure_message(states, t))

    def _failure_message(self, states: np.ndarray, t: float) -> str:
        if self.dynamics.method == stochastic.GILLESPIE and np.isinf(states).all():
            return (
                f"A run had over {stochastic.EVENT_BUDGET:,} events between two reports, too many "
                'to play one by one. Use method="binomial" for a population this large.'
            )
        return f"Before t = {t:g}, {BAD_RATE}"
