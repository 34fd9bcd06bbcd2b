"""Simulate a model's random outbreaks, and tabulate them."""

from typing import Any

import numpy as np
import pandas as pd

from epiteach.engine.draws import generators
from epiteach.engine.simulator import Simulator
from epiteach.models.definition import Definition
from epiteach.models.setting import Setting, check_span, check_step
from epiteach.models.start import Start
from epiteach.sampling.checking import Seed, fits_in_memory, most_unusual, whole


def simulate(
    model: Definition, start: Start, setting: Setting, method: str, dt: float, runs: int, rng: Seed
) -> pd.DataFrame:
    """The states of `runs` outbreaks, by run and report."""
    simulator = Simulator(model.description, method, check_step(dt, setting.line))
    start.insist_on_counts(dict(zip(model.states, setting.x, strict=True)), method)
    if model.description.switches:
        check_span(model, setting.line)
    runs, rows = whole(runs, "runs"), len(setting.times)
    fits_in_memory(
        12.0 * runs * rows * len(model.states),
        f"{runs:,} runs at {rows:,} times",
        most_unusual((runs, 1000, "Ask for fewer runs."), (rows, 1000, "Give fewer times.")),
    )
    out = np.empty((runs, rows, len(model.states)))
    simulator.run(setting.line, setting.values, setting.x, generators(rng), out)
    return by_run(out, setting.times, model.states, setting.notes)


def by_run(
    values: np.ndarray, times: pd.Index, columns: tuple[str, ...], notes: dict[str, Any]
) -> pd.DataFrame:
    """An array of (run, time, column) as a table indexed by (run, time), with `notes` as attrs."""
    index = pd.MultiIndex.from_product([range(len(values)), times], names=["run", "time"])
    table = pd.DataFrame(values.reshape(len(index), -1), index, columns, copy=False)
    table.attrs = notes
    return table
