"""Move a block of particles at random from one report to the next.

A block has a row for each of the model's states, then a row of noise for each latent process,
then a row for each flow's rate, and a column for each particle. A particle whose rates make no
sense (negative, or NaN) turns to NaN, for the caller to report.
"""

import math
from typing import NamedTuple

import numpy as np

from epiteach.engine.arithmetic import log1p
from epiteach.engine.compiling import call, inlined, kernel, piece, widest_vectors
from epiteach.engine.description import Timeline, set_covariates
from epiteach.engine.draws import SCRATCH_ROWS, binomials, poissons, uniform
from epiteach.engine.ode import step_count
from epiteach.engine.switching import next_switch, nudge
from epiteach.engine.ziggurat import normals

METHODS = ("binomial", "euler", "gillespie")
BINOMIAL, EULER, GILLESPIE = range(3)
SPARE_ROWS = SCRATCH_ROWS + 4
EVENT_BUDGET = 20_000_000  # for one run of Gillespie's method, in one stretch of time


class Dynamics(NamedTuple):
    """How a model moves, in a form that kernels can read."""

    method: int
    dt: float
    function: int  # the address of `codegen.euler_step` or of `codegen.rates`
    sources: np.ndarray  # for each flow, the row that it leaves, or -1 for a birth
    targets: np.ndarray  # the row that it enters, or -1 for a death
    compartments: int
    latents: int
    uses_time: bool  # does any rate mention t?
    switches: bool  # does any have a condition on it?
    states: int  # how many rows come before the noise
    tally: int  # the address of `codegen.add_to_tallies`, or 0 if there are none


@inlined
def _move(plan: Dynamics, block: np.ndarray, flow: int, moved: np.ndarray, n: int) -> None:
    """Add these people to a flow's count, to its target, and take them from its source."""
    for row, sign in (
        (plan.compartments + plan.latents + flow, 1.0),
        (plan.targets[flow], 1.0),
        (plan.sources[flow], -1.0),
    ):
        if row >= 0:
            for i in range(n):
                block[row, i] += sign * moved[i]


@inlined
def _binomial_step(
    plan: Dynamics, block: np.ndarray, n: int, dt: float, spare: np.ndarray, state: np.ndarray
) -> None:
    """Draw how many leave each compartment, then share them among its exits by their rates.

    Each flow's row holds its rate on entry, and then the number of people who take it.
    """
    flows = len(plan.sources)
    rates = block[plan.states + plan.latents :]
    total, hazard, leaving, taken = spare[-4], spare[-3], spare[-2], spare[-1]
    for source in range(plan.compartments):
        exits = only = 0
        for flow in range(flows):
            if plan.sources[flow] == source:
                exits, only = exits + 1, flow
        size = block[source]
        if exits == 1:
            for i in range(n):
                each = dt * rates[only, i] / size[i]
                hazard[i] = 0.0 if size[i] == 0.0 else each
            binomials(state, size, hazard, rates[only], n, spare)
        if exits < 2:
            continue
        for i in range(n):
            total[i] = 0.0
        for flow in range(flows):
            if plan.sources[flow] == source:
                for i in range(n):
                    total[i] += rates[flow, i] if rates[flow, i] >= 0.0 else math.nan
        for i in range(n):
            hazard[i] = 0.0 if size[i] == 0.0 else dt * total[i] / size[i]
        binomials(state, size, hazard, leaving, n, spare)
        for flow in range(flows):
            if plan.sources[flow] == source:
                exits -= 1
                if exits:
                    for i in range(n):
                        share = min(rates[flow, i] / total[i], 1.0) if leaving[i] else 0.0
                        hazard[i] = -log1p(-share)
                        total[i] = max(total[i] - rates[flow, i], 1e-300)
                    binomials(state, leaving, hazard, taken, n, spare)
                for i in range(n):
                    rates[flow, i] = taken[i] if exits else leaving[i]
                    leaving[i] -= rates[flow, i]
    for flow in range(flows):
        if plan.sources[flow] < 0:
            for i in range(n):
                total[i] = dt * rates[flow, i]
            poissons(state, total, rates[flow], n, spare)
        _move(plan, block, flow, rates[flow], n)


@piece
def _total_rate(plan: Dynamics, x: np.ndarray, values: np.ndarray, t: float) -> float:
    """Fill in the rates of the particle in column 0, and return their sum."""
    call(plan.function, t, 0.0, x, values, values, 1)
    first, total = plan.states + plan.latents, 0.0
    for flow, source in enumerate(plan.sources):
        if source >= 0 and x[source, 0] == 0.0:
            x[first + flow, 0] = 0.0
        total += x[first + flow, 0] if x[first + flow, 0] >= 0.0 else math.nan
    return total


@inlined
def _timed_event(
    plan: Dynamics, x: np.ndarray, values: np.ndarray, t: float, end: float, wait: float
) -> float:
    """When the total rate, integrated from `t`, reaches `wait`: infinity if not before `end`.

    The integral is by Gauss's three-point rule, and the root by Newton's method with bisection.
    """
    low, high, when = t, end, end
    for attempt in range(60):
        middle, half = (t + when) / 2, (when - t) / 2
        excess = -wait
        for node, weight in ((-math.sqrt(0.6), 5 / 9), (0.0, 8 / 9), (math.sqrt(0.6), 5 / 9)):
            excess += half * weight * _total_rate(plan, x, values, middle + half * node)
        if attempt == 0 and not excess > 0:
            return math.inf if excess <= 0 else math.nan
        low, high = (low, when) if excess > 0 else (when, high)
        rate = _total_rate(plan, x, values, when)
        if abs(excess) < 1e-9:
            break
        when -= excess / rate
        if not low < when < high:
            when = (low + high) / 2
    return when


@inlined
def _gillespie(
    plan: Dynamics, x: np.ndarray, values: np.ndarray, t: float, end: float, state: np.ndarray
) -> int:
    """Play out column 0's events one by one until `end`. Return how many, or -1 on failure."""
    first_flow, flows = plan.compartments + plan.latents, len(plan.sources)
    first_rate = plan.states + plan.latents
    for events in range(EVENT_BUDGET):
        wait = -math.log(uniform(state, 0))
        if plan.uses_time:
            t = _timed_event(plan, x, values, t, end, wait)
        total = _total_rate(plan, x, values, min(t, end))
        if not plan.uses_time:
            t += wait / total
        if not total < math.inf or math.isnan(t):
            return -1
        if t > end or total == 0.0:
            return events
        flow, left = -1, uniform(state, 0) * total
        while left > 0.0 and flow < flows - 1:
            flow += 1
            left -= x[first_rate + flow, 0]
        x[first_flow + flow, 0] += 1.0
        if plan.sources[flow] >= 0:
            x[plan.sources[flow], 0] -= 1.0
        if plan.targets[flow] >= 0:
            x[plan.targets[flow], 0] += 1.0
    return EVENT_BUDGET


@kernel
def propagate(
    plan: Dynamics,
    line: Timeline,
    report: int,
    values: np.ndarray,
    block: np.ndarray,
    n: int,
    spare: np.ndarray,
    state: np.ndarray,
) -> None:
    """Move the block's first `n` particles on to this report, counting the flows on the way.

    With Gillespie's method `n` is 1, and `dt` matters only to latent processes and rates that
    mention t. A run with too many events turns to infinity.
    """
    widest_vectors()
    first_flow = plan.compartments + plan.latents
    first_noise = plan.states
    stepped = plan.method != GILLESPIE or plan.latents > 0 or plan.uses_time
    for edge in range(line.reports[report], line.reports[report + 1]):
        set_covariates(line, edge, values)
        for row in range(first_flow, first_noise):
            if line.resets[edge, row - first_flow]:
                for i in range(n):
                    block[row, i] = 0.0
        begin, end, events = line.edges[edge], line.edges[edge + 1], 0
        if plan.tally:  # take off the counts now, and add them at the end: that leaves their gain
            call(plan.tally, begin, -1.0, block, values, values, n)
        while begin < end:
            stop = (
                next_switch(plan.function, begin, end, values, spare[0]) if plan.switches else end
            )
            steps = step_count(stop - begin, plan.dt) if stepped else 1
            dt = (stop - begin) / steps
            for step in range(steps):
                t = begin + step * dt
                if plan.method == GILLESPIE:
                    more = _gillespie(plan, block, values, t, t + dt, state)
                    events += more
                    if more < 0 or events >= EVENT_BUDGET:
                        for row in range(first_noise):
                            block[row, 0] = math.nan if more < 0 else math.inf
                        return
                for row in range(first_noise, first_noise + plan.latents):
                    normals(state, block[row], n, spare[0])
                call(plan.function, t + nudge(plan.switches, t), dt, block, values, values, n)
                if plan.method == BINOMIAL:
                    _binomial_step(plan, block, n, dt, spare, state)
            begin = stop
        if plan.tally:
            call(plan.tally, end, 1.0, block, values, values, n)
