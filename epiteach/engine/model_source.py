"""Write the source of the small functions through which kernels know a model.

`codegen.py` explains their arguments, and `source_writer.py` their variables. To read the code of
an `et.Model`, print ``derivative(model.definition.description)``.
"""

import pickle
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Concatenate, ParamSpec

from epiteach.engine.codegen import COPIES
from epiteach.engine.description import Formula, ModelDescription
from epiteach.engine.draws import BLOCK
from epiteach.engine.hoisting import per_capita_rate
from epiteach.engine.source_lines import function_of, sum_of
from epiteach.engine.source_writer import SourceWriter

SOURCES_KEPT = 100  # by each function below

P = ParamSpec("P")


def _cached(
    write: Callable[Concatenate[ModelDescription, P], str],
) -> Callable[Concatenate[ModelDescription, P], str]:
    """Write a model's source only once, since writing can take as long as a whole filter.

    `functools.cache` will not do, because a description holds arrays and so cannot be hashed.
    """
    sources: dict[tuple[int, bytes], tuple[str, ModelDescription]] = {}

    @wraps(write)
    def cached_write(model: ModelDescription, /, *args: P.args, **kwargs: P.kwargs) -> str:
        key = id(model), pickle.dumps((args, kwargs))
        entry = sources.get(key)
        if entry is None:
            if len(sources) > SOURCES_KEPT:
                sources.clear()
            # The entry keeps the model alive, so that no other object can get its id.
            entry = write(model, *args, **kwargs), model
            sources[key] = entry
        source, _ = entry
        return source

    return cached_write


@_cached
def derivative(model: ModelDescription) -> str:
    """Put the ODE's right-hand side in `out`."""
    writer = SourceWriter(model, model.inputs)
    writer.add_rates()
    for k, slope in enumerate(writer.slopes()):
        writer.in_loop.append(f"out[{k}] = {slope}")
    writer.add_switch_query()
    return writer.source()


@_cached
def derivatives(model: ModelDescription) -> str:
    """`derivative` for `COPIES` of the model, which each have values of their own."""
    writer = SourceWriter(model, model.inputs, width=COPIES)
    writer.load_values_per_copy()
    writer.add_rates()
    for k, slope in enumerate(writer.slopes()):
        writer.in_loop.append(f"out[{k * COPIES} + i] = {slope}")
    writer.add_switch_query(copies=COPIES)
    return writer.source()


def _rate_rows(model: ModelDescription) -> list[int]:
    """The rows of a block that are kept for the flows' rates. See `stochastic.py`."""
    first = len(model.states) + len(model.latent)
    return [first + j for j in range(len(model.flows))]


@_cached
def rates(model: ModelDescription) -> str:
    """Put the rates of a block's particles in their rows, and move its latent processes by `dt`."""
    writer = SourceWriter(model, model.inputs, width=BLOCK)
    writer.free_rows = _rate_rows(model)
    writer.add_rates()
    for j, row in enumerate(_rate_rows(model)):
        writer.in_loop.append(f"{writer.cell(row)} = r{j}")
    writer.add_latent_transitions()
    writer.add_switch_query()
    return writer.source()


@_cached
def euler_step(model: ModelDescription) -> str:
    """Move a block by one Euler step. Here r0, r1, ... are the numbers who move during `dt`.

    If a compartment's exits would take more than it holds, they share what it holds.
    """
    writer = SourceWriter(model, model.inputs, width=BLOCK)
    writer.free_rows = _rate_rows(model)
    flow_rates = [writer.source_of(flow.rate) for flow in model.flows]

    for j, flow in enumerate(model.flows):
        if not flow.source:  # a birth, which nothing limits
            writer.in_loop.append(f"r{j} = ({flow_rates[j]}) * dt")

    # These lines change the states, so they must come after all the rates.
    infinity_checks = []
    for k, name in enumerate(model.compartments):
        exits = {j: flow_rates[j] for j, flow in enumerate(model.flows) if flow.source == name}
        if not exits:
            continue
        per_capita = {j: per_capita_rate(rate, f"x{k}") for j, rate in exits.items()}
        if all(per_capita.values()):
            _add_proportional_exits(writer, k, per_capita)
        elif len(exits) == 1:
            _add_single_exit(writer, k, exits)
            # The limit would hide an infinite rate. Zero times infinity turns the state to NaN.
            infinity_checks.append(f"x{k} += 0.0 * wanted{k}")
        else:
            _add_competing_exits(writer, k, exits)
    writer.in_loop += infinity_checks

    for k, name in enumerate(model.compartments):
        writer.in_loop.append(f"after = x{k} {writer.net_flow(name)}")
        # Rounding can still leave a compartment a little below zero.
        writer.in_loop.append(f"{writer.cell(k)} = 0.0 if after < 0.0 else after")
    for j in range(len(model.flows)):
        count_row = model.first_flow + j
        writer.in_loop.append(f"{writer.cell(count_row)} = x{count_row} + r{j}")
    writer.add_latent_transitions()
    writer.add_switch_query()
    return writer.source()


def _add_proportional_exits(
    writer: SourceWriter, k: int, per_capita: dict[int, str | None]
) -> None:
    """Exits whose rates are all in proportion to the size of compartment `k`.

    Each then takes the same share of every particle. So the division, which is slow, is done only
    once, before the loop.
    """
    shares = [f"c{j}" for j in per_capita]
    writer.before_loop += [f"c{j} = ({rate}) * dt" for j, rate in per_capita.items()]
    writer.before_loop.append(f"wanted = max({sum_of(shares)}, 1.0)")
    writer.before_loop += [f"{share} /= wanted" for share in shares]
    writer.in_loop += [f"r{j} = c{j} * x{k}" for j in per_capita]


def _add_single_exit(writer: SourceWriter, k: int, exits: dict[int, str]) -> None:
    """The only exit of compartment `k`. It takes at most everyone, so it needs no division."""
    [(j, rate)] = exits.items()
    writer.in_loop.append(f"r{j} = ({rate}) * dt")
    writer.in_loop.append(f"wanted{k} = r{j}")
    writer.in_loop.append(f"r{j} = x{k} if wanted{k} > x{k} else wanted{k}")


def _add_competing_exits(writer: SourceWriter, k: int, exits: dict[int, str]) -> None:
    """Any other exits of compartment `k`. They are scaled down together, particle by particle."""
    leaving = [f"r{j}" for j in exits]
    writer.in_loop += [f"r{j} = ({rate}) * dt" for j, rate in exits.items()]
    writer.in_loop.append(f"wanted = {sum_of(leaving)}")
    writer.in_loop.append(f"share = x{k} / wanted if wanted > x{k} else 1.0")
    writer.in_loop += [f"{number} *= share" for number in leaving]


@_cached
def add_to_tallies(model: ModelDescription) -> str:
    """Add to each of a block's tallies `dt` times its weighted sum of the flows' counts."""
    writer = SourceWriter(model, model.inputs, width=BLOCK)
    counts = [f"x{model.first_flow + j}" for j in range(len(model.flows))]
    first_tally = model.first_flow + len(model.flows)
    for row, weighted_sum in enumerate(writer.tallies(counts), start=first_tally):
        writer.in_loop.append(f"{writer.cell(row)} = x{row} + dt * ({weighted_sum})")
    return writer.source()


@_cached
def formulas(
    model: ModelDescription,
    value_names: Sequence[str],
    of_parameters: Sequence[Formula],
    of_states: Sequence[Formula] = (),
    copies: bool = False,
) -> str:
    """Work out any formulas, such as those for the start or for what is observed.

    Parameters
    ----------
    model
    value_names
        The name of each entry of `values`.
    of_parameters
        Formulas that use no state. Their results go in `out`.
    of_states
        Formulas that differ between particles. Their results go in the rows after a block's states.
    copies
        Whether each column of the block has values of its own, as in `derivatives`.
    """
    writer = SourceWriter(model, value_names, width=BLOCK)
    if copies:
        writer.load_values_per_copy()
    for k, formula in enumerate(of_parameters):
        source = writer.source_of(formula, before_loop=True)
        writer.before_loop.append(f"out[{k}] = {source}")
    if not of_states:
        return function_of(writer.lines_run_once())

    sources = [writer.source_of(formula) for formula in of_states]
    for row, source in enumerate(sources, start=len(model.states)):
        writer.in_loop.append(f"{writer.cell(row)} = {source}")
    return writer.source()
