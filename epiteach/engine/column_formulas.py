"""Work out some formulas, and their derivatives, for many times at once.

The times are the columns of a table. Its rows hold, in this order:

1. the formulas' results;
2. the states that they use;
3. the walks that they use;
4. the covariates that they use, and t. No parameter changes these, so they are filled in once.

A second table of the same shape holds the adjoints (see `chain_rule.py`). One generated function
loops over all the columns, so the processor can work on several at a time.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epiteach.engine import codegen
from epiteach.engine.chain_rule import Destination, Seed, adjoint_lines
from epiteach.engine.compiling import INDEX, inlined
from epiteach.engine.description import Formula, ModelDescription, Timeline
from epiteach.engine.intrinsics import call
from epiteach.engine.model_source import SOURCES_KEPT
from epiteach.engine.source_lines import function_of, loop, names_in
from epiteach.engine.source_writer import SourceWriter

LEAST_WIDTH = 512
# Rows that were a power of two apart would compete for the same place in the processor's cache.
# The padding also gives every row some spare columns.
PADDING = 8


class ColumnFormulas(NamedTuple):
    """The compiled formulas and their tables, in a form that kernels can read."""

    forwards: int  # the address of the function that fills in the results
    backwards: int  # that of the function which goes back through them, or 0 if there is none
    columns: int  # how many are in use
    first_state_row: int
    states: np.ndarray  # the position of each state that is used, among all the model's
    walk_steps: np.ndarray  # (walk, column): the slot of the step that holds there
    table: np.ndarray  # (row, column)
    adjoints: np.ndarray  # (row, column). In memory it follows `table` directly


def column_formulas(
    formulas: Sequence[Formula],
    model: ModelDescription,
    names: Sequence[str],
    line: Timeline,
    edges: np.ndarray,
    *,
    with_gradient: bool,
) -> ColumnFormulas:
    """Compile the formulas, with a column for each of these edges of the timeline.

    Each column reads the walks and the covariates as a report at its edge does.
    """
    writer = SourceWriter(model, names)
    results = tuple(writer.source_of(formula) for formula in formulas)
    lines = (*writer.sizes, *writer.in_loop)
    used = _used_variables(lines, results)

    states = [k for k in range(len(model.states)) if f"x{k}" in used]
    walks = [k for k, slot in enumerate(line.walks) if f"p{slot}" in used]
    known_rows = {"t": line.edges[edges]}
    for slot, covariate in zip(line.slots, line.covariates.T, strict=True):
        if f"p{slot}" in used:
            known_rows[f"p{slot}"] = covariate[edges]

    varying = [f"x{k}" for k in states] + [f"p{line.walks[k]}" for k in walks]
    layout = _Layout(len(formulas), tuple(varying), tuple(known_rows), _width_for(len(edges)))
    both_tables = np.zeros((2, layout.row_count, layout.width))
    for variable, entries in known_rows.items():
        both_tables[0, layout.rows[variable], : len(edges)] = entries

    without_rows = used.difference(layout.rows)
    constants = tuple(k for k in range(len(names)) if f"p{k}" in without_rows)
    backwards = 0
    if with_gradient:
        source = _backwards_source(lines, results, constants, layout)
        backwards = codegen.address(source, any_order=True)

    previous_edges = np.maximum(edges - 1, 0)
    return ColumnFormulas(
        forwards=codegen.address(_forwards_source(lines, results, constants, layout)),
        backwards=backwards,
        columns=len(edges),
        first_state_row=len(formulas),
        states=np.array(states, dtype=np.intp),
        walk_steps=np.array(line.picks[previous_edges].T[walks], dtype=INDEX, order="C"),
        table=both_tables[0],
        adjoints=both_tables[1],
    )


def _used_variables(lines: Sequence[str], results: Sequence[str]) -> set[str]:
    """The variables that the results need, directly or through the lines."""
    stores = [f"out[{k}] = {result}" for k, result in enumerate(results)]
    return names_in([function_of([*lines, *stores])])


def _width_for(columns: int) -> int:
    """The width is in the source. Rounded up, it saves compiling whenever the data grow."""
    width = LEAST_WIDTH
    while width < columns:
        width *= 2
    return width + PADDING


class _Layout(NamedTuple):
    """Which row of the table holds each variable, and the source of its cells."""

    results: int  # how many there are
    varying: tuple[str, ...]  # the variables of the states and the walks
    known: tuple[str, ...]  # those of the covariates, and t
    width: int

    @property
    def rows(self) -> dict[str, int]:
        variables = self.varying + self.known
        return {variable: row for row, variable in enumerate(variables, start=self.results)}

    @property
    def row_count(self) -> int:
        return self.results + len(self.rows)

    def cell(self, row: int) -> str:
        return f"x[{row * self.width} + i]"

    def adjoint_cell(self, row: int) -> str:
        return self.cell(self.row_count + row)

    @property
    def loads(self) -> list[str]:
        return [f"{variable} = {self.cell(row)}" for variable, row in self.rows.items()]


def _forwards_source(
    lines: tuple[str, ...], results: tuple[str, ...], constants: tuple[int, ...], layout: _Layout
) -> str:
    value_loads = [f"p{k} = values[{k}]" for k in constants]
    stores = [f"{layout.cell(row)} = {result}" for row, result in enumerate(results)]
    return function_of([*value_loads, *loop([*layout.loads, *lines, *stores])])


@lru_cache(SOURCES_KEPT)  # every chain asks for it, and it is slow to write
def _backwards_source(
    lines: tuple[str, ...], results: tuple[str, ...], constants: tuple[int, ...], layout: _Layout
) -> str:
    """A constant's adjoint is summed over the columns, and then added to its entry of `out`."""
    seeds = [Seed(result, layout.adjoint_cell(row)) for row, result in enumerate(results)]
    destinations = {f"p{k}": Destination(f"sum{k}", add=True) for k in constants}
    for variable in layout.varying:
        destinations[variable] = Destination(layout.adjoint_cell(layout.rows[variable]))
    body = adjoint_lines([*layout.loads, *lines], seeds, destinations, guard_zeros=True)

    before_loop = [f"p{k} = values[{k}]" for k in constants]
    before_loop += [f"sum{k} = 0.0" for k in constants]
    after_loop = [f"out[{k}] += sum{k}" for k in constants]
    # Without "pass" the loop could be empty, since lines that nothing reads are dropped.
    return function_of([*before_loop, *loop([*body, "pass"]), *after_loop])


@inlined
def evaluate(formulas: ColumnFormulas, values: np.ndarray) -> None:
    """Fill in the results. The caller must first have filled in the states' rows."""
    first_walk_row = formulas.first_state_row + len(formulas.states)
    for walk in range(len(formulas.walk_steps)):
        row = formulas.table[first_walk_row + walk]
        for column in range(formulas.columns):
            row[column] = values[formulas.walk_steps[walk, column]]
    call(formulas.forwards, 0.0, 0.0, formulas.table, values, values, formulas.columns)


@inlined
def pull_back(formulas: ColumnFormulas, values: np.ndarray, value_adjoints: np.ndarray) -> None:
    """Given the results' adjoints, fill in those of the states, and add to `value_adjoints`."""
    call(formulas.backwards, 0.0, 0.0, formulas.table, values, value_adjoints, formulas.columns)
    first_walk_row = formulas.first_state_row + len(formulas.states)
    for walk in range(len(formulas.walk_steps)):
        row = formulas.adjoints[first_walk_row + walk]
        for column in range(formulas.columns):
            value_adjoints[formulas.walk_steps[walk, column]] += row[column]
