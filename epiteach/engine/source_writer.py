"""Collect the lines of one generated function.

None of the user's names appear in generated source. Its variables are these:

    p0, p1, ...     the values: parameters and covariates
    x0, x1, ...     the states
    N, N0, N1, ...  the size of the population, and of each group
    q7, q8, ...     the model's named parts
    r0, r1, ...     the flows' rates
"""

import math
import re
from collections.abc import Sequence

from epiteach.engine.codegen import COPIES
from epiteach.engine.description import Formula, ModelDescription
from epiteach.engine.source_lines import function_of, indented, loop, sum_of

EXPONENTIAL_OF_STATE = re.compile(r"\bexp\(x(?P<state>\d+)\)")  # such as exp(x3)


class SourceWriter:
    """One function's source: lines that run once, and then lines that run for each particle.

    Parameters
    ----------
    model
    value_names
        The name of each entry of the argument `values`.
    width
        How many particles each row of the argument `x` has room for. If it is None, then `x` holds
        one number for each state, and the function has no loop.

    Attributes
    ----------
    variables : dict
        The variable that stands for each of the model's names.
    value_loads, given_size, before_loop : list of str
        The lines that run once, in this order. Callers add to the last.
    loads, sizes, in_loop : list of str
        The lines that run for each particle, in this order. Callers add to the last.
    free_rows : list of int
        The rows of `x` that hold nothing when the function is called, so that it may use them.
    """

    def __init__(
        self, model: ModelDescription, value_names: Sequence[str], width: int | None = None
    ) -> None:
        self.model = model
        self.width = width
        self.free_rows: list[int] = []
        self._value_count = len(value_names)
        self._switch_query: list[str] = []
        self._parts_before_loop: set[str] = set()
        self._parts_in_loop: set[str] = set()

        self.variables = {name: f"p{k}" for k, name in enumerate(value_names)}
        given_n = self.variables.get("N")
        self.variables |= {"t": "t", "N": "N"}
        self.variables |= {name: f"x{k}" for k, name in enumerate(model.states)}
        self.variables |= {name: f"N{k}" for k, name in enumerate(model.sizes)}

        self.value_loads = [f"p{k} = values[{k}]" for k in range(len(value_names))]
        # A formula for the start may use a given N. It is worked out before there is any state.
        self.given_size = [f"N = {given_n}"] if given_n else []
        self.before_loop: list[str] = []

        self.loads = [f"x{k} = {self.cell(k)}" for k in range(len(model.states))]
        population = self.sum_of_states(model.population)
        if not model.population:  # there is nothing to add up, so N can only be given
            population = given_n or "0.0"
        elif given_n:  # its value is NaN, and so unequal to itself, if the user gave none
            population = f"where({given_n} == {given_n}, {given_n}, {population})"
        self.sizes = [f"N = {population}", *self.group_sizes()]
        self.in_loop: list[str] = []

    def cell(self, row: int) -> str:
        """The source of the current particle's entry in a row of `x`."""
        if self.width is None:
            return f"x[{row}]"
        return f"x[{row * self.width} + i]"

    def sum_of_states(self, names: Sequence[str]) -> str:
        """The source of the sum of these states."""
        return sum_of([self.variables[name] for name in names])

    def group_sizes(self) -> list[str]:
        """The lines that give each group's size."""
        return [
            f"{self.variables[size]} = {self.sum_of_states(members)}"
            for size, members in self.model.sizes.items()
        ]

    def load_values_per_copy(self) -> None:
        """Make the loop run over `COPIES` of the model, which each have values of their own."""
        own_values = [f"p{k} = values[{k * COPIES} + i]" for k in range(self._value_count)]
        self.loads = own_values + self.loads
        self.value_loads = [f"n = {COPIES}"]
        self.given_size = []

    def source_of(self, formula: Formula, before_loop: bool = False) -> str:
        """A formula's source. Any named parts that it needs are first added to the lines."""
        lines = self.before_loop if before_loop else self.in_loop
        written = self._parts_before_loop if before_loop else self._parts_in_loop
        for name, (template, names) in formula.parts:
            if name not in written:
                written.add(name)
                variable = self.variables.setdefault(name, f"q{len(self.variables)}")
                lines.append(f"{variable} = {self._fill_in(template, names)}")
        return self._fill_in(formula.template, formula.names)

    def _fill_in(self, template: str, names: Sequence[str]) -> str:
        return template.format(*[self.variables[name] for name in names])

    def add_rates(self) -> None:
        """Add the lines that give the flows' rates, r0, r1, ..."""
        for j, flow in enumerate(self.model.flows):
            rate = self.source_of(flow.rate)
            self.in_loop.append(f"r{j} = {rate}")

    def net_flow(self, compartment: str) -> str:
        """What flows into a compartment, less what flows out, such as "+ r0 - r1"."""
        flows = list(enumerate(self.model.flows))
        gains = [f"+ r{j}" for j, flow in flows if flow.target == compartment]
        losses = [f"- r{j}" for j, flow in flows if flow.source == compartment]
        return " ".join(gains + losses)

    def slopes(self) -> list[str]:
        """How fast each state changes in the ODE. A latent process follows its mean path."""
        slopes = [self.net_flow(name) for name in self.model.compartments]
        for name, process in self.model.latent.items():
            speed = self.source_of(process.speed)
            mean = self.source_of(process.mean)
            slopes.append(f"{speed} * ({mean} - {self.variables[name]})")
        rates = [f"r{j}" for j in range(len(self.model.flows))]
        return slopes + rates + self.tallies(rates)

    def tallies(self, flows: Sequence[str]) -> list[str]:
        """Each tally's weighted sum, given the source of each flow's rate or count."""
        sums = []
        for tally in self.model.tallies:
            terms = [f"{self.source_of(weight)} * {flows[j]}" for j, weight in tally.terms]
            sums.append(sum_of(terms))
        return sums

    def add_latent_transitions(self) -> None:
        """Move each latent process on by `dt`, with the exact Ornstein-Uhlenbeck transition.

        The standard normal draws for that are in the rows just after the states.
        """
        for j, (name, process) in enumerate(self.model.latent.items()):
            mean = self.source_of(process.mean, before_loop=True)
            speed = self.source_of(process.speed, before_loop=True)
            sd = self.source_of(process.sd, before_loop=True)
            self.before_loop.append(f"pull{j}, sd{j} = ornstein_uhlenbeck({speed}, {sd}, dt)")
            self.before_loop.append(f"mean{j} = {mean}")

            k = self.model.states.index(name)
            noise = self.cell(len(self.model.states) + j)
            moved = f"x{k} + pull{j} * (mean{j} - x{k}) + sd{j} * {noise}"
            self.in_loop.append(f"{self.cell(k)} = {moved}")

    def add_switch_query(self, copies: int = 1) -> None:
        """If `n` is 0, make the function give only a number that changes at each switch in t."""
        if not self.model.switches:
            return
        writer = SourceWriter(self.model, self.model.inputs)
        loads = [f"p{k} = values[{k * copies} + c]" for k in range(len(self.model.inputs))]

        # Each condition of each copy has its own irrational weight, so that two different sets of
        # conditions are most unlikely to have the same sum.
        terms = []
        for k, switch in enumerate(self.model.switches):
            weight = math.sqrt(k + math.pi)
            terms.append(f"{weight} * {writer.source_of(switch, before_loop=True)}")
        one_copy = [*loads, *writer.before_loop, f"out[0] += sqrt(c + 1.5) * ({sum_of(terms)})"]

        answer = ["out[0] = 0.0", f"for c in range({copies}):", *indented(one_copy), "return"]
        self._switch_query = ["if n == 0:", *indented(answer)]

    def lines_run_once(self) -> list[str]:
        """The lines that need no state."""
        return [*self._switch_query, *self.value_loads, *self.given_size, *self.before_loop]

    def source(self) -> str:
        """The whole function."""
        if self.width is None:
            with_state = [*self.loads, *self.sizes, *self.in_loop]
        else:
            with_state = ["widest_vectors()", *self._loops()]
        return function_of(self.lines_run_once() + with_state)

    def _loops(self) -> list[str]:
        """The loop over particles, after a loop of its own for each exponential of a state.

        An exponential is a long chain of operations that each wait for the last, which would leave
        the processor idle in the main loop. Each one that is moved out needs one of `free_rows`.
        """
        free_rows = list(self.free_rows)
        loads = list(self.loads)
        early_loops: list[str] = []

        def move_out(exponential: re.Match[str]) -> str:
            if not free_rows:
                return exponential[0]
            row = free_rows.pop()
            state = self.cell(int(exponential["state"]))
            early_loops.extend(loop([f"{self.cell(row)} = exp({state})"]))
            loads.append(f"e{row} = {self.cell(row)}")
            return f"e{row}"

        body = [EXPONENTIAL_OF_STATE.sub(move_out, line) for line in self.in_loop]
        return early_loops + loop(loads + self.sizes + body)
