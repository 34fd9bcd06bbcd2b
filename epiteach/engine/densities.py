"""Weigh a block of particles by the log density of a report.

Each density is split in two (see `families.py`). The *shared part* depends on the report and the
settings alone. So it is the same for every particle, and it is kept until a setting changes.
Settings that use the state differ between particles, which are then weighed one by one.
"""

import math
from typing import NamedTuple

import numpy as np

from epiteach.engine import codegen, families, model_source
from epiteach.engine.compiling import kernel, piece
from epiteach.engine.description import SETTINGS_PER_SERIES, Formula, ProblemDescription
from epiteach.engine.intrinsics import call

# What `Reports.latest` keeps of each report. The mean is that of the block's first particle.
SETTING_A, SETTING_B, SHARED_PART, MEAN = range(4)


class Reports(NamedTuple):
    """The data and how they are observed, in a form that kernels can read.

    A call of `function` puts the settings that all particles share in `settings`. It also fills the
    rows of a block from `first_row` on: what each series expects and then, if any series is
    `stateful`, two rows of settings for each series.
    """

    function: int  # the address of `model_source.formulas`
    first_row: int
    families: np.ndarray  # (series,)
    stateful: np.ndarray  # (series,): whether its settings differ between particles
    y: np.ndarray  # (report, series)
    settings: np.ndarray  # two for each series
    latest: np.ndarray  # (report, series, 4): what each report was last weighed with


def reports_of(problem: ProblemDescription, copies: bool = False) -> Reports:
    """A problem's data, with fresh working space.

    With `copies`, each column of a block has parameters of its own, as in `lockstep.py`.
    """
    stateful = []
    shared_settings = []
    for series, uses_state in enumerate(problem.stateful):
        settings = problem.settings_of(series)
        uses_names = any(setting.names for setting in settings)
        differs = uses_state or (copies and uses_names)
        stateful.append(differs)
        if differs:
            shared_settings += [Formula("1.0", ())] * SETTINGS_PER_SERIES  # which nothing reads
        else:
            shared_settings += settings

    per_particle = list(problem.expected)
    if any(stateful):
        per_particle += problem.settings
    source = model_source.formulas(
        problem.model, problem.names, shared_settings, per_particle, copies
    )
    return Reports(
        function=codegen.address(source),
        first_row=len(problem.model.states),
        families=np.array(problem.families, dtype=np.intp),
        stateful=np.array(stateful, dtype=bool),
        y=np.array(problem.y, order="C"),
        settings=np.zeros(len(problem.settings)),
        latest=np.full((*problem.y.shape, 4), np.nan),
    )


@kernel
def log_densities(
    family: int, y: np.ndarray, mean: np.ndarray, a: np.ndarray, b: np.ndarray, out: np.ndarray
) -> None:
    """Add to each entry of `out` the log density of a report, given its own mean and settings."""
    for i in range(len(out)):
        shared = families.shared_part(family, y[i], a[i], b[i])
        families.add_log_density(family, y[i], a[i], b[i], shared, mean[i:], out[i : i + 1])


@piece
def weigh(
    data: Reports, report: int, t: float, values: np.ndarray, block: np.ndarray, out: np.ndarray
) -> None:
    """Add to `out` the log density of one report, for each of a block's first particles."""
    call(data.function, t, 0.0, block, values, data.settings, len(out))
    for series, family in enumerate(data.families):
        y = data.y[report, series]
        if math.isnan(y):
            continue
        latest = data.latest[report, series]
        means = block[data.first_row + series]
        settings_row = data.first_row + len(data.families) + SETTINGS_PER_SERIES * series

        # Particles that have the same settings are weighed together, as one batch.
        stateful = data.stateful[series]
        batches = len(out) if stateful else 1
        batch_size = 1 if stateful else len(out)
        for i in range(batches):
            if stateful:
                a = block[settings_row, i]
                b = block[settings_row + 1, i]
            else:
                a = data.settings[SETTINGS_PER_SERIES * series]
                b = data.settings[SETTINGS_PER_SERIES * series + 1]
            if a != latest[SETTING_A] or b != latest[SETTING_B]:
                latest[SHARED_PART] = families.shared_part(family, y, a, b)
                latest[SETTING_A] = a
                latest[SETTING_B] = b
            batch = out[i : i + batch_size]
            families.add_log_density(family, y, a, b, latest[SHARED_PART], means[i:], batch)
        latest[MEAN] = means[0]  # for `gradient.py`
