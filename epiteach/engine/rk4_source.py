"""Write one problem's whole RK4 solution as a function, and the way back as another.

These are the two halves of the fixed-step gradient. `quick_gradient.py` explains the method, and
shows a sample of what is written here.

Both functions have the signature of `codegen.py`. `x` is a *block*: a table with a column for each
step, of which `n` are in use, and the rows of `Rows`. Going forwards, `out` is the state. Going
back, it holds the adjoints of the states and then those of the values.

Besides the variables of `source_writer.py`, they have these:

    u3                  a covariate or a walk, in place of p3, since it changes from step to step
    c0, c1, ...         the coefficients of `hoisting.py`
    c0_s, c0_m, c0_e    a coefficient at the start, the middle and the end of a step
    x0_1, ..., x0_4     a state at each of RK4's four stages
    k0_1, ..., k0_4     its slope there
    z0                  that state at the end of the step
    back0               its adjoint
    sum_p0, sum_c0      the adjoint of a parameter or a coefficient, summed over the steps

The same formulas are used in several loops, so each loop's variables get a suffix of their own.
"""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from epiteach.engine.chain_rule import Destination, Seed, adjoint_lines, may_have_infinite_slopes
from epiteach.engine.description import FORMULAS_PER_SERIES, ProblemDescription, Unknowns
from epiteach.engine.hoisting import Hoisted
from epiteach.engine.source_lines import (
    assigned_names,
    function_of,
    loop,
    names_in,
    renamed,
    split_assignment,
    with_suffix,
)
from epiteach.engine.source_writer import SourceWriter

WIDTH = 136  # columns. With a power of two, the rows would compete for the same place in the cache
FIRST_FORMULA_ROW = 1

START, MIDDLE, END = "s", "m", "e"  # the moments of a step
STAGE_MOMENTS = {1: START, 2: MIDDLE, 3: MIDDLE, 4: END}

# A step is *rough* if a rate's second difference over it is more than this share of the rate.
ROUGH = 0.25


class Row(Enum):
    """The kinds of row in a block. Most have a row for each of the things in brackets."""

    # These are filled in once, by `rk4_grid.py`.
    TIME = auto()  # (moment)
    REPORT_TIME = auto()  # the time of a report at the step's end
    LENGTH = auto()
    KEEP = auto()  # (flow): 0 if its count starts again with this step, and otherwise 1
    INPUT = auto()  # (slot): a covariate during the step. A walk is filled in before each call
    REPORT_INPUT = auto()  # (slot): a covariate at the report

    # Through these, the functions and `quick_gradient.py` pass results to one another.
    ROUGH_COUNT = auto()  # its first entry counts the rates that were rough, over all the steps
    FORMULA = auto()  # (k): the value of `ProblemDescription.observed[k]` at the step's end
    SEED = auto()  # (k): the adjoint of that value
    WALK_ADJOINT = auto()  # (slot)

    # Only the two functions use these.
    STATE_BEFORE = auto()  # (state)
    STATE_AFTER = auto()  # (state)
    STATE_ADJOINT = auto()  # (state): what the report at the step's end adds to its adjoint
    COEFFICIENT = auto()  # (coefficient at a moment)
    COEFFICIENT_ADJOINT = auto()  # (coefficient at a moment)


RowKey = tuple[Row, int | str | None]


class Rows:
    """The number of each row of a block.

    The rows that `quick_gradient.py` uses come first, in an order that it relies on. The others
    are numbered as the source comes to need them.
    """

    def __init__(self, formula_count: int, walk_slots: Sequence[int]) -> None:
        keys: list[RowKey] = [(Row.ROUGH_COUNT, None)]
        keys += [(Row.FORMULA, k) for k in range(formula_count)]
        keys += [(Row.SEED, k) for k in range(formula_count)]
        keys += [(Row.INPUT, slot) for slot in walk_slots]
        keys += [(Row.WALK_ADJOINT, slot) for slot in walk_slots]
        self.numbers = {key: number for number, key in enumerate(keys)}

    def cell(self, kind: Row, which: int | str | None = None) -> str:
        """The source of the current step's entry in a row, which is added if it is new."""
        number = self.numbers.setdefault((kind, which), len(self.numbers))
        return f"x[{number * WIDTH} + i]"


class Rk4Source(NamedTuple):
    """The source of the two functions, and the number of each row that they use."""

    forwards: str
    backwards: str
    rows: dict[RowKey, int]


def rk4_source(problem: ProblemDescription, unknowns: Unknowns) -> Rk4Source:
    """Write the two functions for this problem."""
    writer = _Rk4Writer(problem, unknowns)
    return Rk4Source(writer.forwards(), writer.backwards(), writer.rows.numbers)


def _loop(body: Sequence[str], over: str = "range(n)") -> list[str]:
    # The body may be empty, or become empty when the lines that nothing reads are dropped.
    return loop([*body, "pass"], over)


def _with_own_variables(lines: Sequence[str], suffix: str) -> list[str]:
    """The lines, with a suffix on every variable that they assign."""
    return renamed(lines, with_suffix(assigned_names(lines), suffix))


class _Rk4Writer:
    """Sorts a problem's formulas by what they depend on, and writes each loop from them."""

    def __init__(self, problem: ProblemDescription, unknowns: Unknowns) -> None:
        self.model = problem.model
        self.walk_slots: list[int] = problem.line.walks.tolist()
        self.varying_slots: list[int] = problem.line.slots.tolist() + self.walk_slots
        self.rows = Rows(FORMULAS_PER_SERIES * len(problem.expected), self.walk_slots)
        # The compartments and latent processes. No slope depends on the other states.
        self.dynamic_states = range(self.model.first_flow)

        # The ODE.
        ode = self._new_writer(problem, unknowns)
        ode.add_rates()
        slopes = {f"k{k}": slope for k, slope in enumerate(ode.slopes())}
        ode_lines = ode.sizes + ode.in_loop
        ode_lines += [f"{name} = {slope}" for name, slope in slopes.items()]
        self.value_loads = ode.value_loads
        self.hoisted = Hoisted(
            ode_lines,
            states=[f"x{k}" for k in self.dynamic_states],
            timed_inputs=["t", *(f"u{slot}" for slot in self.varying_slots)],
            results=slopes.keys(),
        )
        self.guard_coefficients = may_have_infinite_slopes(ode_lines)
        # Guards are slow, and the steps take longest, so the steps are judged by themselves.
        self.guard_steps = may_have_infinite_slopes(self.hoisted.state_lines)

        # What is observed. A flow's count is only worked out if some series needs it.
        reports = self._new_writer(problem, unknowns)
        self.formulas = [reports.source_of(formula) for formula in problem.observed]
        self.observed_states = self._states_used(self.formulas, reports)
        self.solved_states = sorted({*self.dynamic_states, *self.observed_states})
        self.report_lines = self._report_loads() + reports.sizes + reports.in_loop

        used = names_in(ode_lines + reports.sizes + reports.in_loop + self.formulas)
        self.estimated_slots = [k for k in sorted(unknowns.slots.tolist()) if f"p{k}" in used]

        # Covariates and walks hold for a whole step, so without t one moment serves all stages.
        self.uses_t = "t" in names_in(self.hoisted.timed_lines)
        if not self.hoisted.timed_coefficients:
            self.moments = []
        elif self.uses_t:
            self.moments = [START, MIDDLE, END]
        else:
            self.moments = [MIDDLE]

    def _new_writer(self, problem: ProblemDescription, unknowns: Unknowns) -> SourceWriter:
        """A writer that uses u for what varies, and that knows already whether N is given."""
        writer = SourceWriter(self.model, problem.names)
        for slot in self.varying_slots:
            if problem.names[slot] != "N":
                writer.variables[problem.names[slot]] = f"u{slot}"

        # A given N does not depend on the state, so it can be hoisted.
        population = writer.sum_of_states(self.model.population)
        if "N" in problem.names:
            slot = problem.names.index("N")
            is_fixed = not np.isnan(unknowns.values[slot])
            if slot in self.varying_slots:
                population = f"u{slot}"
            elif is_fixed or slot in unknowns.slots:
                population = f"p{slot}"
        writer.sizes = [f"N = {population}", *writer.group_sizes()]
        return writer

    def _states_used(self, formulas: list[str], writer: SourceWriter) -> list[int]:
        """The states in these formulas, in their named parts, or in the sizes that those use."""
        used = names_in(formulas + writer.in_loop)
        for line in writer.sizes:
            size, total = split_assignment(line)
            if size in used:
                used |= names_in([total])
        return [k for k in range(len(self.model.states)) if f"x{k}" in used]

    # Lines that both functions use.

    def _report_loads(self) -> list[str]:
        """Load the time, the inputs and the state that a report at the step's end sees."""
        cell = self.rows.cell
        lines = [f"t = {cell(Row.REPORT_TIME)}"]
        for slot in self.varying_slots:
            # A report belongs to the step of a walk that ends there.
            kind = Row.INPUT if slot in self.walk_slots else Row.REPORT_INPUT
            lines.append(f"u{slot} = {cell(kind, slot)}")
        for k in self.solved_states:
            value = cell(Row.STATE_AFTER, k) if k in self.observed_states else "0.0"
            lines.append(f"x{k} = {value}")
        return lines

    def _timed_lines(self, moment: str) -> list[str]:
        """Work out the timed coefficients at one moment of a step."""
        inputs = [f"u{slot} = {self.rows.cell(Row.INPUT, slot)}" for slot in self.varying_slots]
        time = f"t = {self.rows.cell(Row.TIME, moment)}"
        return [time, *inputs, *self.hoisted.timed_lines]

    def _coefficients_at(self, moment: str) -> dict[str, str]:
        """The name that each timed coefficient has at this moment, such as c0_m for c0."""
        return with_suffix(self.hoisted.timed_coefficients, moment)

    def _stage_lines(self, stage: int) -> list[str]:
        """Work out the state at one of RK4's stages, and the slopes there."""
        lines = []
        if stage > 1:
            length = "h" if stage == 4 else "half"
            for k in self.dynamic_states:
                lines.append(f"x{k}_{stage} = x{k}_1 + {length} * k{k}_{stage - 1}")

        states = {f"x{k}" for k in self.dynamic_states}
        new_names = with_suffix(states | assigned_names(self.hoisted.state_lines), stage)
        new_names |= self._coefficients_at(STAGE_MOMENTS[stage] if self.uses_t else MIDDLE)
        return lines + renamed(self.hoisted.state_lines, new_names)

    def _step_lines(self) -> list[str]:
        """One step of RK4, from the states x0_1, x1_1, ... to z0, z1, ..."""
        cell = self.rows.cell
        lines = [f"h = {cell(Row.LENGTH)}", "half = 0.5 * h", "sixth = h * (1 / 6)"]
        for moment in self.moments:
            for name in self._coefficients_at(moment).values():
                lines.append(f"{name} = {cell(Row.COEFFICIENT, name)}")
        for stage in STAGE_MOMENTS:
            lines += self._stage_lines(stage)

        for k in self.solved_states:
            before = f"x{k}_1"
            if k not in self.dynamic_states:
                flow = k - self.model.first_flow
                lines.append(f"keep{k} = {cell(Row.KEEP, flow)}")
                before = f"keep{k} * {before}"
            # The last slope is added last, so that the rest of the sum need not wait for it.
            first_three = f"sixth * (k{k}_1 + 2.0 * (k{k}_2 + k{k}_3))"
            lines.append(f"z{k} = {before} + {first_three} + sixth * k{k}_4")
        return lines

    # The way forwards.

    def forwards(self) -> str:
        """Work out the coefficients, take the steps, and then work out what is observed."""
        return function_of(
            [
                *self.value_loads,
                *self.hoisted.constant_lines,
                *_loop(self._coefficients_forwards()),
                *(f"x{k}_1 = out[{k}]" for k in self.solved_states),
                "rough = 0",
                *_loop(self._step_forwards()),
                *(f"out[{k}] = x{k}_1" for k in self.solved_states),
                "x[0] = rough",
                *_loop(self._report_forwards()),
            ]
        )

    def _coefficients_forwards(self) -> list[str]:
        lines = []
        for moment in self.moments:
            stores = [
                f"{self.rows.cell(Row.COEFFICIENT, name_at_moment)} = {name}"
                for name, name_at_moment in self._coefficients_at(moment).items()
            ]
            lines += _with_own_variables(self._timed_lines(moment) + stores, f"{moment}0")
        return lines

    def _step_forwards(self) -> list[str]:
        cell = self.rows.cell
        lines = [f"{cell(Row.STATE_BEFORE, k)} = x{k}_1" for k in self.dynamic_states]
        lines += self._step_lines()
        for k in range(self.model.first_flow, len(self.model.states)):  # whose slopes are rates
            at_ends = f"(k{k}_1 + k{k}_4)"
            lines.append(f"rough += abs({at_ends} - k{k}_2 - k{k}_3) > {ROUGH} * {at_ends}")
        lines += [f"{cell(Row.STATE_AFTER, k)} = z{k}" for k in self.observed_states]
        lines += [f"x{k}_1 = z{k}" for k in self.solved_states]
        return lines

    def _report_forwards(self) -> list[str]:
        stores = [
            f"{self.rows.cell(Row.FORMULA, k)} = {formula}"
            for k, formula in enumerate(self.formulas)
        ]
        return _with_own_variables(self.report_lines + stores, "r")

    # The way back.

    def backwards(self) -> str:
        """Go back through the three loops of `forwards`, from the last to the first."""
        parameters = [f"p{slot}" for slot in self.estimated_slots]
        summed = parameters + self.hoisted.constant_coefficients
        first_value = len(self.model.states)
        return function_of(
            [
                *self.value_loads,
                *self.hoisted.constant_lines,
                *(f"sum_{name} = 0.0" for name in summed),
                *_loop(self._report_backwards()),
                *(f"back{k} = out[{k}]" for k in self.solved_states),
                *_loop(self._step_backwards(), over="range(n - 1, -1, -1)"),
                *(f"out[{k}] = back{k}" for k in self.solved_states),
                *_loop(self._coefficients_backwards()),
                *self._constants_backwards(),
                *(f"out[{first_value + k}] += sum_p{k}" for k in self.estimated_slots),
            ]
        )

    def _parameter_destinations(self) -> dict[str, Destination]:
        return {f"p{k}": Destination(f"sum_p{k}", add=True) for k in self.estimated_slots}

    def _walk_destinations(self, add: bool) -> dict[str, Destination]:
        return {
            f"u{slot}": Destination(self.rows.cell(Row.WALK_ADJOINT, slot), add)
            for slot in self.walk_slots
        }

    def _report_backwards(self) -> list[str]:
        cell = self.rows.cell
        seeds = [Seed(formula, cell(Row.SEED, k)) for k, formula in enumerate(self.formulas)]
        destinations = {
            f"x{k}": Destination(cell(Row.STATE_ADJOINT, k)) for k in self.observed_states
        }
        destinations |= self._parameter_destinations()
        destinations |= self._walk_destinations(add=False)  # this loop is the first to write there
        lines = adjoint_lines(self.report_lines, seeds, destinations, guard_zeros=True)
        return _with_own_variables(lines, "r")

    def _step_backwards(self) -> list[str]:
        """Take the step again from its stored start, and then go back through it."""
        cell = self.rows.cell
        loads = []
        seeds = []
        for k in self.solved_states:
            # No derivative depends on how high a flow's count was, so that was not stored.
            before = cell(Row.STATE_BEFORE, k) if k in self.dynamic_states else "0.0"
            loads.append(f"x{k}_1 = {before}")
            # Adding 0.0 makes the chain rule copy the seed, which it must: `back` is overwritten.
            from_report = cell(Row.STATE_ADJOINT, k) if k in self.observed_states else "0.0"
            seeds.append(Seed(f"z{k}", f"back{k} + {from_report}"))

        destinations = {}
        for moment in self.moments:
            for name in self._coefficients_at(moment).values():
                destinations[name] = Destination(cell(Row.COEFFICIENT_ADJOINT, name))
        for name in self.hoisted.constant_coefficients:
            destinations[name] = Destination(f"sum_{name}", add=True)
        for k in self.solved_states:
            destinations[f"x{k}_1"] = Destination(f"back{k}")

        step = loads + self._step_lines()
        lines = adjoint_lines(step, seeds, destinations, self.guard_steps)
        # Only the chain rule's own variables need a suffix. `back` must outlive the step.
        state_adjoints = {f"back{k}" for k in self.solved_states}
        temporaries = assigned_names(lines) - assigned_names(step) - state_adjoints
        return renamed(lines, with_suffix(temporaries, "z"))

    def _coefficients_backwards(self) -> list[str]:
        destinations = self._parameter_destinations() | self._walk_destinations(add=True)
        lines = []
        for moment in self.moments:
            seeds = [
                Seed(name, self.rows.cell(Row.COEFFICIENT_ADJOINT, name_at_moment))
                for name, name_at_moment in self._coefficients_at(moment).items()
            ]
            # A timed coefficient may depend on a parameter by way of a constant line.
            forwards = self.hoisted.constant_lines + self._timed_lines(moment)
            backwards = adjoint_lines(forwards, seeds, destinations, self.guard_coefficients)
            lines += _with_own_variables(backwards, f"{moment}0")
        return lines

    def _constants_backwards(self) -> list[str]:
        seeds = [Seed(name, f"sum_{name}") for name in self.hoisted.constant_coefficients]
        destinations = self._parameter_destinations()
        lines = self.hoisted.constant_lines
        return adjoint_lines(lines, seeds, destinations, self.guard_coefficients)
