"""Simulate a model's random outbreaks, and tabulate them."""

from typing import Any

import numpy as np
import pandas as pd

from epiteach.engine.draws import generators
from epiteach.engine.simulator import Simulator
from epiteach.models.definition import Definition
from epiteach.models.setting import Setting, check_span, check_step
from epiteach.models.start import Start
from epiteach.sampling.checking import Seed, check_memory, most_unusual, whole

BYTES_FOR_CELL = 12.0  # the memory that a result takes, for each state at each time of each run
USUAL_RUNS = 1000
USUAL_TIMES = 1000


def simulate(
    model: Definition, start: Start, setting: Setting, method: str, dt: float, runs: int, rng: Seed
) -> pd.DataFrame:
    """The states of `runs` outbreaks, by run and report."""
    step = check_step(dt, setting.line)
    simulator = Simulator(model.description, method, step)
    first_by_name = dict(zip(model.states, setting.first_state, strict=True))
    start.check_whole_people(first_by_name, method)
    if model.description.switches:
        check_span(model, setting.line)

    runs = whole(runs, "runs")
    rows = len(setting.times)
    _check_memory(runs, rows, len(model.states))
    states = np.empty((runs, rows, len(model.states)))
    simulator.run(setting.line, setting.values, setting.first_state, generators(rng), states)
    return by_run(states, setting.times, model.states, setting.notes)


def _check_memory(runs: int, rows: int, columns: int) -> None:
    way_out = most_unusual(
        (runs, USUAL_RUNS, "Ask for fewer runs."),
        (rows, USUAL_TIMES, "Give fewer times."),
    )
    size = BYTES_FOR_CELL * runs * rows * columns
    check_memory(size, f"{runs:,} runs at {rows:,} times", way_out)


def by_run(
    values: np.ndarray, times: pd.Index, columns: tuple[str, ...], notes: dict[str, Any]
) -> pd.DataFrame:
    """An array of (run, time, column) as a table indexed by (run, time), with `notes` as attrs."""
    runs = range(len(values))
    index = pd.MultiIndex.from_product([runs, times], names=["run", "time"])
    cells = values.reshape(len(index), -1)
    table = pd.DataFrame(cells, index=index, columns=columns, copy=False)
    table.attrs.update(notes)
    return table
