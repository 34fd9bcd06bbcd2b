"""Move a block of particles at random from one report to the next.

A block has a column for each particle. It has a row for each of the model's states, then a row of
noise for each latent process, and then a row for each flow's rate. A particle whose rates make no
sense (negative, or NaN) turns to NaN, for the caller to report.
"""

import math
from typing import NamedTuple

import numpy as np

from epiteach.engine import count_draws
from epiteach.engine.arithmetic import log1p
from epiteach.engine.compiling import inlined, kernel, piece
from epiteach.engine.count_draws import binomials, poissons
from epiteach.engine.description import Timeline, set_covariates
from epiteach.engine.draws import uniform
from epiteach.engine.intrinsics import call, widest_vectors
from epiteach.engine.ode import step_count
from epiteach.engine.switching import next_switch, switch_margin
from epiteach.engine.ziggurat import normals

METHODS = ("binomial", "euler", "gillespie")
BINOMIAL, EULER, GILLESPIE = range(3)

# The binomial step's rows of working space come after those that the draws use.
SCRATCH_ROWS = count_draws.SCRATCH_ROWS + 4
TOTAL_RATE, HAZARD, LEAVING, TAKEN = range(count_draws.SCRATCH_ROWS, SCRATCH_ROWS)

OUTSIDE = -1  # the source of a birth, and the target of a death
EVENT_BUDGET = 20_000_000  # for one run of Gillespie's method, in one stretch of time
FAILED = -1  # in place of a number of events
# Gauss's three-point rule for an integral from -1 to 1: each node, and its weight.
GAUSS_RULE = ((-math.sqrt(0.6), 5 / 9), (0.0, 8 / 9), (math.sqrt(0.6), 5 / 9))


class Dynamics(NamedTuple):
    """How a model moves, in a form that kernels can read."""

    method: int
    dt: float
    function: int  # the address of `model_source.euler_step` or of `model_source.rates`
    tally_function: int  # that of `model_source.add_to_tallies`, or 0 if there are no tallies
    sources: np.ndarray  # (flow,): the row that it leaves, or OUTSIDE
    targets: np.ndarray  # (flow,): the row that it enters, or OUTSIDE
    compartments: int
    first_flow: int  # the row where the flows' counts begin
    first_noise: int
    first_rate: int
    uses_time: bool  # does any rate mention t?
    has_switches: bool  # does any have a condition on it?


# The binomial step. Each flow's row holds its rate at first, and then the number who take it.


@inlined
def _draw_competing_exits(
    dynamics: Dynamics,
    source: int,
    exits: int,
    size: np.ndarray,
    rates: np.ndarray,
    n: int,
    dt: float,
    scratch: np.ndarray,
    generators: np.ndarray,
) -> None:
    """Draw how many leave a compartment, and then share them among its `exits` by their rates."""
    total_rate = scratch[TOTAL_RATE]
    hazard = scratch[HAZARD]
    leaving = scratch[LEAVING]
    taken = scratch[TAKEN]

    for i in range(n):
        total_rate[i] = 0.0
    for flow in range(len(dynamics.sources)):
        if dynamics.sources[flow] == source:
            for i in range(n):
                total_rate[i] += rates[flow, i] if rates[flow, i] >= 0.0 else math.nan
    for i in range(n):
        hazard[i] = 0.0 if size[i] == 0.0 else dt * total_rate[i] / size[i]
    binomials(generators, size, hazard, leaving, n, scratch)

    # The shares are multinomial: each exit in turn takes a binomial part of those who are left.
    exits_left = exits
    for flow in range(len(dynamics.sources)):
        if dynamics.sources[flow] != source:
            continue
        exits_left -= 1
        is_last = exits_left == 0
        if not is_last:
            for i in range(n):
                share = min(rates[flow, i] / total_rate[i], 1.0) if leaving[i] else 0.0
                hazard[i] = -log1p(-share)
                # Rounding must not leave zero or less for the next exit to divide by.
                total_rate[i] = max(total_rate[i] - rates[flow, i], 1e-300)
            binomials(generators, leaving, hazard, taken, n, scratch)
        for i in range(n):
            rates[flow, i] = leaving[i] if is_last else taken[i]
            leaving[i] -= rates[flow, i]


@inlined
def _move_people(
    dynamics: Dynamics, block: np.ndarray, flow: int, people: np.ndarray, n: int
) -> None:
    """Add these people to a flow's count and to its target, and take them from its source."""
    changes = (
        (dynamics.first_flow + flow, 1.0),
        (dynamics.targets[flow], 1.0),
        (dynamics.sources[flow], -1.0),
    )
    for row, sign in changes:
        if row >= 0:  # so not OUTSIDE
            for i in range(n):
                block[row, i] += sign * people[i]


@inlined
def _binomial_step(
    dynamics: Dynamics,
    block: np.ndarray,
    n: int,
    dt: float,
    scratch: np.ndarray,
    generators: np.ndarray,
) -> None:
    """Move the first `n` particles on by `dt`, given their rates."""
    flows = len(dynamics.sources)
    rates = block[dynamics.first_rate :]
    hazard = scratch[HAZARD]

    # Draw all the exits before anyone moves, so that each draw sees the step's starting state.
    for source in range(dynamics.compartments):
        exits = 0
        last_exit = 0
        for flow in range(flows):
            if dynamics.sources[flow] == source:
                exits += 1
                last_exit = flow
        size = block[source]
        if exits == 1:
            for i in range(n):
                per_person = dt * rates[last_exit, i] / size[i]
                hazard[i] = 0.0 if size[i] == 0.0 else per_person
            binomials(generators, size, hazard, rates[last_exit], n, scratch)
        elif exits > 1:
            _draw_competing_exits(dynamics, source, exits, size, rates, n, dt, scratch, generators)

    for flow in range(flows):
        if dynamics.sources[flow] == OUTSIDE:  # births are Poisson
            mean = scratch[TOTAL_RATE]
            for i in range(n):
                mean[i] = dt * rates[flow, i]
            poissons(generators, mean, rates[flow], n, scratch)
        _move_people(dynamics, block, flow, rates[flow], n)


# Gillespie's method. It moves one particle at a time, which is in column 0 of the block.


@piece
def _total_rate(dynamics: Dynamics, block: np.ndarray, values: np.ndarray, t: float) -> float:
    """Fill in the particle's rates at time `t`, and return their sum."""
    call(dynamics.function, t, 0.0, block, values, values, 1)
    total = 0.0
    for flow, source in enumerate(dynamics.sources):
        row = dynamics.first_rate + flow
        if source >= 0 and block[source, 0] == 0.0:  # nobody can leave an empty compartment
            block[row, 0] = 0.0
        total += block[row, 0] if block[row, 0] >= 0.0 else math.nan
    return total


@inlined
def _event_time(
    dynamics: Dynamics, block: np.ndarray, values: np.ndarray, t: float, end: float, wait: float
) -> float:
    """When the total rate, integrated from `t`, reaches `wait`. Infinity if not before `end`.

    The root is found by Newton's method, with bisection whenever that would leave the bracket.
    """
    low = t
    high = end
    guess = end
    for attempt in range(60):
        middle = (t + guess) / 2
        half_width = (guess - t) / 2
        excess = -wait
        for node, weight in GAUSS_RULE:
            rate_at_node = _total_rate(dynamics, block, values, middle + half_width * node)
            excess += half_width * weight * rate_at_node
        if attempt == 0 and not excess > 0:
            return math.inf if excess <= 0 else math.nan

        if excess > 0:
            high = guess
        else:
            low = guess
        rate = _total_rate(dynamics, block, values, guess)
        if abs(excess) < 1e-9:
            break
        guess -= excess / rate
        if not low < guess < high:
            guess = (low + high) / 2
    return guess


@inlined
def _gillespie(
    dynamics: Dynamics,
    block: np.ndarray,
    values: np.ndarray,
    t: float,
    end: float,
    generators: np.ndarray,
) -> int:
    """Play out the particle's events one by one until `end`. Return how many, or `FAILED`."""
    last_flow = len(dynamics.sources) - 1
    for events in range(EVENT_BUDGET):
        # When is the next event?
        wait = -math.log(uniform(generators, 0))  # exponential, as if the total rate were 1
        if dynamics.uses_time:
            t = _event_time(dynamics, block, values, t, end, wait)
        total = _total_rate(dynamics, block, values, min(t, end))
        if not dynamics.uses_time:
            t += wait / total
        if not total < math.inf or math.isnan(t):
            return FAILED
        if t > end or total == 0.0:
            return events

        # Which flow is it? Each has a chance in proportion to its rate.
        flow = -1
        remainder = uniform(generators, 0) * total
        while remainder > 0.0 and flow < last_flow:
            flow += 1
            remainder -= block[dynamics.first_rate + flow, 0]

        block[dynamics.first_flow + flow, 0] += 1.0
        if dynamics.sources[flow] >= 0:
            block[dynamics.sources[flow], 0] -= 1.0
        if dynamics.targets[flow] >= 0:
            block[dynamics.targets[flow], 0] += 1.0
    return EVENT_BUDGET


@kernel
def propagate(
    dynamics: Dynamics,
    line: Timeline,
    report: int,
    values: np.ndarray,
    block: np.ndarray,
    n: int,
    scratch: np.ndarray,
    generators: np.ndarray,
) -> None:
    """Move the block's first `n` particles on to this report, counting the flows on the way.

    With Gillespie's method `n` is 1, and `dt` matters only to latent processes and to rates that
    mention t. A run with too many events turns to infinity.
    """
    widest_vectors()
    has_latents = dynamics.first_rate > dynamics.first_noise
    needs_steps = dynamics.method != GILLESPIE or has_latents or dynamics.uses_time

    for edge in range(line.reports[report], line.reports[report + 1]):
        begin = line.edges[edge]
        end = line.edges[edge + 1]
        set_covariates(line, edge, values)
        for row in range(dynamics.first_flow, dynamics.first_noise):
            if line.resets[edge, row - dynamics.first_flow]:
                for i in range(n):
                    block[row, i] = 0.0

        # A tally needs what the counts gain in this stretch. So they are subtracted from it here,
        # and added at the end.
        if dynamics.tally_function:
            call(dynamics.tally_function, begin, -1.0, block, values, values, n)

        events = 0
        while begin < end:
            stop = end
            if dynamics.has_switches:
                stop = next_switch(dynamics.function, begin, end, values, scratch[0])
            steps = step_count(stop - begin, dynamics.dt) if needs_steps else 1
            dt = (stop - begin) / steps
            for step in range(steps):
                t = begin + step * dt
                if dynamics.method == GILLESPIE:
                    new_events = _gillespie(dynamics, block, values, t, t + dt, generators)
                    events += new_events
                    if new_events == FAILED or events >= EVENT_BUDGET:
                        for row in range(dynamics.first_noise):
                            block[row, 0] = math.nan if new_events == FAILED else math.inf
                        return

                # The model's function moves the latent processes. It also takes the whole step if
                # that is Euler's, and otherwise fills in the rates.
                for row in range(dynamics.first_noise, dynamics.first_rate):
                    normals(generators, block[row], n, scratch[0])
                just_after = t + switch_margin(dynamics.has_switches, t)
                call(dynamics.function, just_after, dt, block, values, values, n)
                if dynamics.method == BINOMIAL:
                    _binomial_step(dynamics, block, n, dt, scratch, generators)
            begin = stop

        if dynamics.tally_function:
            call(dynamics.tally_function, end, 1.0, block, values, values, n)
