"""Set a model going: gather its inputs, call the kernels, and explain any failure."""

import re
import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from epiteach.models import inputs, ode, reproduction, source, stochastic, timeline
from epiteach.models.draws import BLOCK
from epiteach.models.structure import reached
from epiteach.models.timeline import Timeline
from epiteach.sampling.checking import one_of, positive
from epiteach.sampling.periods import Periods, label, usual_step
from epiteach.sampling.progress import progress_bar

if TYPE_CHECKING:
    from epiteach.models.model import Model

PRECISE = (1e-9, 1e-14, 3_000_000)  # rtol, atol, and a budget of steps that takes under a second
PULSE_STEP = 0.5  # days. The solver's stages are then at most a quarter of a day apart
BAD_RATE = (
    "a rate became negative, infinite or NaN. Check the parameters' signs, and any division, "
    "logarithm or exponential in the rates."
)


class Setting(NamedTuple):
    """Everything that a model needs for a run."""

    times: pd.Index  # of the reports
    line: Timeline
    values: np.ndarray  # the parameters' values and the starting state, in the model's order
    x: np.ndarray
    notes: dict[str, Any]  # the attrs of the result


def prepare(
    model: "Model",
    theta: Any,
    start: inputs.Start,
    times: Any,
    covariates: pd.DataFrame | None,
    t0: Any,
) -> Setting:
    """Check a run's inputs, and put them in order."""
    theta, names = inputs.as_theta(theta), tuple(dict.fromkeys(model._inputs + start.parameters))
    inputs.require(model, names, [*theta, *timeline.covariate_names(covariates, names)])
    if "n" in theta and "n" not in names and "N" in names and "N" not in theta:
        warnings.warn(
            "theta has a value for 'n', but no formula uses it. Did you mean 'N'?", stacklevel=3
        )
    index = timeline.as_index(times, "The times").rename("time")
    periods = Periods.regular(index, usual_step(index))
    origin = timeline.origin([periods], t0)
    line = timeline.build(index, origin, covariates, names, len(model.flows))
    values = inputs.numbers(names, theta)
    x = first_state(model, start, at_start(names, values, line))
    notes = timeline.notes(periods.running_from(timeline.day_number(origin)), origin)
    return Setting(index, line, values, x, notes | timeline.given(names, values, line))


def at_start(names: tuple[str, ...], values: np.ndarray, line: Timeline) -> dict[str, Any]:
    """The parameters, the covariates and t when the model starts, by name."""
    covariates = {names[slot]: x for slot, x in zip(line.slots, line.covariates[0], strict=True)}
    return dict(zip(names, values, strict=True)) | covariates | {"t": line.edges[0]}


def care(model: "Model") -> ode.Care:
    """What the adaptive solver must look out for in this model."""
    formulas = [flow.rate for flow in model.flows]
    formulas += [formula for process in model.latent.values() for formula in process._settings]
    moved = {end for flow in model.flows if flow.source for end in flow[:2]}
    clocks = {"t", *model.compartments} - moved  # a compartment that only fills can tell the time
    kink = re.compile(r"\b(min|max|abs|floor|round) ?\(")
    sudden = any(clocks & {*formula.names} or kink.search(formula.text) for formula in formulas)
    everyone = model.compartments
    feeds = [
        (name, flow.target)
        for flow in model.flows
        for name in flow.rate.names + everyone * ("N" in flow.rate.names and flow.source is None)
    ]
    regrows = [name in reached((b for a, b in feeds if a == name), feeds) for name in model.states]
    return ode.Care(PULSE_STEP if sudden else np.inf, np.array(regrows))


def first_state(model: "Model", start: inputs.Start, known: Mapping[str, Any]) -> np.ndarray:
    """The starting state in the model's order, if the model can move from there."""
    state = start.state(known)
    total = inputs.population(model.compartments, {**known, **state})
    for flow in model.flows:
        rate = flow.rate.evaluate({**known, **state, "N": total})
        if not 0 <= rate < np.inf:
            raise ValueError(
                f"{flow.rate.role}, {flow.rate.text!r}, is {rate:g} at the start, but a rate must "
                "be a finite number, zero or more. Check the parameters' signs, and that the "
                "start has people in it."
            )
    return np.array([state.get(name, 0.0) for name in model.states], dtype=float)


def check_step(dt: float, line: Timeline) -> float:
    """Return `dt` as a float, if it is a step with which a run would ever finish."""
    steps = (line.edges[-1] - line.edges[0]) / positive(dt, "The step dt")
    if steps > 1e7:
        raise ValueError(f"dt={dt} would take {steps:.0e} steps. Use a longer step.")
    return float(dt)


def solve(model: "Model", setting: Setting, method: str, dt: float | None) -> pd.DataFrame:
    """The ODE's solution, by report."""
    one_of(method, ["adaptive", *ode.SCHEMES], "method of solving")
    if (dt is None) != (method == "adaptive"):
        raise ValueError(
            f"The methods {', '.join(ode.SCHEMES)} need a step, such as dt=0.1. The adaptive "
            "method chooses its own, and takes none."
        )
    out = np.empty((len(setting.times), len(model.states)))
    first_flow = len(model.states) - len(model.flows)
    f, work = source.address(source.derivative(model)), np.zeros((ode.WORK_ROWS, len(model.states)))
    shared = (f, setting.line, setting.values, setting.x.copy(), first_flow, out, work)
    if dt is not None:
        ode.fixed_step(*shared, ode.SCHEMES[method], check_step(dt, setting.line))
    elif (done := ode.adaptive(*shared, *PRECISE, model._care)) < len(out):
        raise ValueError(
            f"The solver gave up before {label(setting.times[done])}: the solution changes "
            "too fast to follow, or a rate became infinite or NaN. Check the parameters' sizes, "
            "and whether an infection rate should be divided by N."
        )
    else:
        _review(model, setting, out)
    table = pd.DataFrame(out, setting.times, model.states)
    table.attrs = setting.notes
    return table


def _review(model: "Model", setting: Setting, out: np.ndarray) -> None:
    """Warn of a solution that has gone below zero, or below what floats can hold."""
    people = out[:, : len(model.compartments)]
    if (negative := np.argwhere(people < -1e-9 * np.abs(people).max())).size:
        when, name = label(setting.times[negative[0, 0]]), model.compartments[negative[0, 1]]
        warnings.warn(
            f"{name} is negative on {when}. A flow's rate is the whole rate, so those out of "
            f'{name} should vanish with it: "gamma * {name}", not "gamma".',
            stacklevel=4,
        )
    if (out[-1, model._care.regrows] == 0).any() and _would_return(model, setting, out[-1]):
        warnings.warn(
            "The infected became too few for floating-point numbers, and were taken to have died "
            "out. On paper the equations would bring another wave.",
            stacklevel=4,
        )


def _would_return(model: "Model", setting: Setting, last: np.ndarray) -> bool:
    """Whether an infection is gone by the `last` state, in which it could spread again."""
    infected = [model.states.index(name) for name in model._structure.infected]
    if last[infected].any() or not setting.x[infected].any():
        return False
    known = dict(zip(model._inputs, setting.values, strict=False)) | {"t": setting.line.edges[-1]}
    try:
        return reproduction.effective(model, known | dict(zip(model.states, last, strict=True))) > 1
    except ValueError:  # a model need not have a reproduction number
        return False


class Simulator:
    """A model's random dynamics, with the working space of one block."""

    def __init__(self, model: "Model", method: str, dt: float, extra_rows: int = 0) -> None:
        one_of(method, stochastic.METHODS, "method of simulation")
        row = {None: -1} | {name: k for k, name in enumerate(model.compartments)}
        self.plan = stochastic.Dynamics(
            stochastic.METHODS.index(method),
            dt,
            source.address((source.euler_step if method == "euler" else source.rates)(model)),
            np.array([row[flow.source] for flow in model.flows], dtype=np.intp),
            np.array([row[flow.target] for flow in model.flows], dtype=np.intp),
            len(model.compartments),
            len(model.latent),
            any("t" in flow.rate.names for flow in model.flows),
        )
        self.width = 1 if method == "gillespie" else BLOCK
        self.block = _aligned(2 * len(model.states) + extra_rows)
        self.spare = _aligned(stochastic.SPARE_ROWS)

    def run(
        self, line: Timeline, values: np.ndarray, x: np.ndarray, state: np.ndarray, out: np.ndarray
    ) -> None:
        """Fill `out` (run, report, state) with runs from `x` over the timeline's last reports."""
        last = len(line.reports) - 1
        with progress_bar(len(out), "Simulating") if len(out) > 1 else nullcontext() as bar:
            for first in range(0, len(out), self.width):
                runs = out[first : first + self.width]
                n, now = len(runs), self.block[: len(x), : len(runs)]
                now[:] = x[:, None]
                for k, report in enumerate(range(last - out.shape[1], last)):
                    stochastic.propagate(
                        self.plan, line, report, values, self.block, n, self.spare, state
                    )
                    runs[:, k] = now.T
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


def _aligned(rows: int) -> np.ndarray:
    """Rows for a block, each beginning on a cache line, where vector instructions are fastest."""
    space = np.zeros(rows * BLOCK + 8)
    first = -space.ctypes.data % 64 // 8
    return space[first : first + rows * BLOCK].reshape(rows, BLOCK)
