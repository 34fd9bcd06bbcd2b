"""Read off a model's formulas what the adaptive solver must be careful of."""

import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from epiteach.engine.description import Formula
from epiteach.models.expression import Expression
from epiteach.models.flows import Flow, Link
from epiteach.models.structure import reached

PULSE_STEP = 0.5  # days. The solver's stages are then at most a quarter of a day apart

# A call, in a template, of a function that has a corner or a jump.
NON_SMOOTH_CALL = re.compile(r"\b(min|max|abs|floor|round|where)\(")


def longest_step(
    flows: Sequence[Flow], compartments: Iterable[str], latent_settings: Iterable[Expression]
) -> float:
    """The longest step, in days, that the solver may take.

    A rate that depends on time, or that is not smooth, may have a short pulse. A long step could
    pass over the pulse without noticing it.
    """
    # A compartment that only births fill can tell the time as well as t can.
    clocks = {"t", *compartments}
    for flow in flows:
        if flow.source:
            clocks -= {flow.source, flow.target}

    rates = [flow.rate for flow in flows]
    for formula in (*rates, *latent_settings):
        if clocks.intersection(formula.names):
            return PULSE_STEP
        for piece in (formula, *formula.parts.values()):
            if NON_SMOOTH_CALL.search(piece.description.template):
                return PULSE_STEP
    return np.inf


def regrowing_compartments(flows: Iterable[Flow], compartments: Sequence[str]) -> list[str]:
    """The compartments that can come back from almost nothing, because they feed themselves.

    One compartment feeds another if it is in the rate of a flow into that other.
    """
    feeds: list[Link] = []
    for flow in flows:
        feeders = list(flow.rate.names)
        if flow.source is None and "N" in flow.rate.names:
            feeders += compartments  # everyone adds to births that depend on N
        feeds += [(name, flow.target) for name in feeders]

    regrowing = []
    for name in compartments:
        fed_directly = [target for feeder, target in feeds if feeder == name and target]
        if name in reached(fed_directly, feeds):
            regrowing.append(name)
    return regrowing


def switches_in_time(formulas: Iterable[Expression], state_names: set[str]) -> tuple[Formula, ...]:
    """The different conditions that depend on t and not on the state, such as t < 20."""
    switches = []
    for formula in formulas:
        for condition in formula.jumps("conditions"):
            if "t" in condition.names and state_names.isdisjoint(condition.names):
                switches.append(condition.description)
    return tuple(dict.fromkeys(switches))


def threshold_advice(flows: Iterable[Flow], state_names: Collection[str]) -> str:
    """Advice on the first rate that jumps as the state changes. It is empty if none does."""
    for flow in flows:
        for jump in flow.rate.jumps("conditions") + flow.rate.jumps("roundings"):
            states_used = [name for name in jump.names if name in state_names]
            if states_used:
                name = states_used[0]
                problem = (
                    f"jumps with {name}, and the solver gives up if {name} sticks at the "
                    "threshold. Smooth it: in place of (a if I < 50 else b), write "
                    "b + (a - b) / (1 + exp((I - 50) / 5))."
                )
                return str(jump.error(problem))
    return ""
