"""Lay out the steps of the fixed-step gradient, and fill in all that no parameter changes.

`quick_gradient.py` explains the method, and `rk4_source.py` the blocks and their rows.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from epiteach.engine import codegen, model_source
from epiteach.engine.compiling import for_python
from epiteach.engine.description import FORMULAS_PER_SERIES, ProblemDescription, Timeline, Unknowns
from epiteach.engine.rk4_source import (
    END,
    FIRST_FORMULA_ROW,
    MIDDLE,
    START,
    WIDTH,
    Row,
    RowKey,
    rk4_source,
)
from epiteach.engine.switching import MARGIN, next_switch
from epiteach.engine.weighing import Weighing


class Grid(NamedTuple):
    """The steps and the reports among them, in a form that kernels can read."""

    forwards: int  # the addresses of the two functions of `rk4_source.py`
    backwards: int
    steps: int  # or 0, if there is no grid
    blocks: np.ndarray  # (block, row * WIDTH + column)
    cells: np.ndarray  # the same memory, as one long row
    walk_steps: np.ndarray  # (walk, step): the slot of the walk's step that holds there
    weighing: Weighing

    def with_own_space(self) -> Self:
        """A copy that another chain can use at the same time."""
        blocks = self.blocks.copy()
        weighing = self.weighing._replace(table=self.weighing.table.copy())
        return self._replace(blocks=blocks, cells=blocks.ravel(), weighing=weighing)


def no_grid() -> Grid:
    """A grid that always gives up. Its arrays have the usual types, so nothing compiles again."""
    return Grid(
        forwards=0,
        backwards=0,
        steps=0,
        blocks=np.zeros((0, 0)),
        cells=np.zeros(0),
        walk_steps=np.zeros((0, 0), dtype=np.intp),
        weighing=Weighing.empty(),
    )


class _Intervals(NamedTuple):
    """Intervals of time, in order. The first has no length: it is for a report at the start."""

    edges: np.ndarray  # the edge at which the timeline's stretch that holds each one begins
    starts: np.ndarray
    ends: np.ndarray

    @property
    def next_edges(self) -> np.ndarray:
        """The edge that each one leads towards."""
        return np.r_[0, self.edges[1:] + 1]


def _between_switches(problem: ProblemDescription, values: np.ndarray) -> _Intervals:
    """The timeline's stretches, cut again wherever a condition on t switches."""
    line = problem.line
    values = values.copy()
    intervals = [(0, line.edges[0], line.edges[0])]
    for edge in range(line.reports[-1]):
        t = line.edges[edge]
        end = line.edges[edge + 1]
        while t < end:
            stop = end
            if problem.model.switches:
                values[line.slots] = line.covariates[edge]
                derivative = codegen.address(model_source.derivative(problem.model))
                stop = for_python(next_switch)(derivative, t, end, values, np.zeros(1))
            intervals.append((edge, t, stop))
            t = stop
    edges, starts, ends = np.transpose(intervals)
    return _Intervals(edges.astype(np.intp), starts, ends)


def _cut_into_steps(intervals: _Intervals, longest: float) -> _Intervals:
    """Cut each interval into equal steps, by the rule of `ode.step_count`."""
    lengths = intervals.ends - intervals.starts
    counts = np.maximum(np.ceil(lengths / longest - 1e-9), 1).astype(int)
    step_lengths = (lengths / counts).repeat(counts)

    steps_before = counts.cumsum() - counts
    place_in_interval = np.arange(counts.sum()) - steps_before.repeat(counts)
    starts = intervals.starts.repeat(counts) + step_lengths * place_in_interval
    return _Intervals(intervals.edges.repeat(counts), starts, starts + step_lengths)


def _fixed_rows(line: Timeline, steps: _Intervals) -> dict[RowKey, np.ndarray]:
    """The entries, by step, of each row that no parameter changes."""
    edges, starts, ends = steps
    next_edges = steps.next_edges
    margins = np.minimum(MARGIN * (1 + abs(ends)), (ends - starts) / 2)  # as in `switch_margin`
    rows: dict[RowKey, np.ndarray] = {
        (Row.TIME, START): starts + margins,
        (Row.TIME, MIDDLE): (starts + ends) / 2,
        (Row.TIME, END): ends - margins,
        (Row.REPORT_TIME, None): line.edges[next_edges],
        (Row.LENGTH, None): ends - starts,
    }
    opens_stretch = np.r_[True, next_edges[1:] > next_edges[:-1]]
    for flow, resets in enumerate(line.resets.T):
        rows[Row.KEEP, flow] = ~(opens_stretch & resets[edges])
    for slot, covariate in zip(line.slots, line.covariates.T, strict=True):
        rows[Row.INPUT, slot] = covariate[edges]
        rows[Row.REPORT_INPUT, slot] = covariate[next_edges]
    return rows


def _blocks(line: Timeline, steps: _Intervals, row_numbers: dict[RowKey, int]) -> np.ndarray:
    """A table with a column for each step, cut into blocks of `WIDTH` columns."""
    step_count = len(steps.edges)
    block_count = math.ceil(step_count / WIDTH)
    table = np.zeros((len(row_numbers), block_count * WIDTH))
    for key, entries in _fixed_rows(line, steps).items():
        if key in row_numbers:  # the source may have no use for it
            table[row_numbers[key], :step_count] = entries
    by_block = table.reshape(len(row_numbers), block_count, WIDTH).swapaxes(0, 1)
    return by_block.reshape(block_count, -1).copy()


def grid_of(problem: ProblemDescription, unknowns: Unknowns, longest: float) -> Grid:
    """Compile the problem's two RK4 functions, and lay out steps of at most this length."""
    line = problem.line
    source = rk4_source(problem, unknowns)
    steps = _cut_into_steps(_between_switches(problem, unknowns.values), longest)
    blocks = _blocks(line, steps, source.rows)

    # Each report is made at the end of the last step that leads to its edge.
    report_steps = np.searchsorted(steps.next_edges, line.reports[1:], side="right") - 1
    block, column = np.divmod(report_steps, WIDTH)
    series_count = len(problem.families)
    row = FIRST_FORMULA_ROW + FORMULAS_PER_SERIES * np.arange(series_count)
    mean_cells = np.add.outer(block * blocks.shape[1] + column, row * WIDTH)
    to_seed = FORMULAS_PER_SERIES * series_count * WIDTH
    return Grid(
        forwards=codegen.address(source.forwards),
        backwards=codegen.address(source.backwards, any_order=True),
        steps=len(steps.edges),
        blocks=blocks,
        cells=blocks.ravel(),
        walk_steps=np.array(line.picks[steps.edges].T, order="C"),
        weighing=Weighing.of(problem, mean_cells, to_next_row=WIDTH, to_seed=to_seed),
    )
