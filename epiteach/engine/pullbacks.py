"""Write the functions that carry adjoints back through a problem's formulas, for `gradient.py`.

They have the signature of `codegen.py`, with one number for each state in `x`. Their `out` holds
three things, end to end:

1. the adjoints of the states;
2. the adjoints of the values, though only those that are `estimated` get theirs;
3. the *seeds*, which are the adjoints of what the formulas gave.
"""

from collections.abc import Collection

from epiteach.engine.chain_rule import Destination, Seed, adjoint_lines, may_have_infinite_slopes
from epiteach.engine.description import ProblemDescription
from epiteach.engine.source_lines import function_of
from epiteach.engine.source_writer import SourceWriter


def of_derivative(problem: ProblemDescription, estimated: Collection[int]) -> str:
    """Go back through the ODE's right-hand side. The state in `x` is replaced by its adjoint."""
    model = problem.model
    writer = SourceWriter(model, problem.names)
    writer.add_rates()
    slopes = writer.slopes()

    seeds = []
    for k, slope in enumerate(slopes):
        if k < model.first_flow:
            seeds.append(Seed(slope, f"out[{_first_seed(problem) + k}]"))
        else:  # no slope depends on a flow's count, so its seed is only its adjoint times `dt`
            seeds.append(Seed(slope, f"dt * out[{k}]"))

    destinations = {f"x{k}": Destination(f"x[{k}]") for k in range(model.first_flow)}
    destinations |= _value_destinations(problem, estimated)
    guard_zeros = may_have_infinite_slopes(writer.in_loop + slopes)
    return function_of(adjoint_lines(_lines_with_state(writer), seeds, destinations, guard_zeros))


def of_report(problem: ProblemDescription, estimated: Collection[int]) -> str:
    """Go back through what is observed, and add to the adjoints of the states and the values.

    Each series has three seeds: what is expected, and its two settings.
    """
    writer = SourceWriter(problem.model, problem.names)
    seeds = [
        Seed(writer.source_of(formula), f"out[{_first_seed(problem) + k}]")
        for k, formula in enumerate(problem.observed)
    ]
    state_count = len(problem.model.states)
    destinations = {f"x{k}": Destination(f"out[{k}]", add=True) for k in range(state_count)}
    destinations |= _value_destinations(problem, estimated)
    lines = _lines_with_state(writer)
    return function_of(adjoint_lines(lines, seeds, destinations, guard_zeros=True))


def of_start(problem: ProblemDescription, estimated: Collection[int]) -> str:
    """Go back through the start, and add to the values' adjoints. The states' are the seeds."""
    writer = SourceWriter(problem.model, problem.names)
    seeds = [
        Seed(writer.source_of(formula, before_loop=True), f"out[{k}]")
        for k, formula in enumerate(problem.start)
    ]
    destinations = _value_destinations(problem, estimated)
    lines = writer.lines_run_once()
    return function_of(adjoint_lines(lines, seeds, destinations, guard_zeros=True))


def _first_seed(problem: ProblemDescription) -> int:
    return len(problem.model.states) + len(problem.names)


def _value_destinations(
    problem: ProblemDescription, estimated: Collection[int]
) -> dict[str, Destination]:
    first_value = len(problem.model.states)
    return {f"p{k}": Destination(f"out[{first_value + k}]", add=True) for k in sorted(estimated)}


def _lines_with_state(writer: SourceWriter) -> list[str]:
    """The writer's lines, less `given_size`, since the chain rule lets N be assigned only once."""
    return [*writer.value_loads, *writer.loads, *writer.sizes, *writer.in_loop]
