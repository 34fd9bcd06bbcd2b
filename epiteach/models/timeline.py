"""Cut time into stretches within which nothing jumps: at each report and change of covariates."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epiteach.engine.description import Timeline
from epiteach.models.covariates import Covariate

GIVEN = "given"  # a key in a result's attrs: the inputs which no column shows


def build(
    start: float,
    times: np.ndarray,
    covariates: Mapping[str, Covariate],
    names: Sequence[str],
    flows: int,
    cuts: ArrayLike = (),
) -> Timeline:
    """The timeline from t = `start` through reports at these `times`, with edges at `cuts` too.

    Each of the `flows` is counted from the report before.
    """
    changes = [covariate.changes(start, times[-1]) for covariate in covariates.values()]
    edges = np.unique(np.concatenate([[start], times, np.ravel(cuts), *changes]))
    reports = np.array(np.searchsorted(edges, np.r_[start, times]))
    resets = np.zeros((len(edges), flows), dtype=bool)
    resets[reports] = True
    table = np.empty((len(edges), len(covariates)))
    for k, (name, covariate) in enumerate(covariates.items()):
        table[:, k] = covariate.at(edges)
        if name == "N" and (table[:, k] <= 0).any():
            raise ValueError(
                "The covariate N is the population, so it must be positive throughout."
            )
    return Timeline(
        edges,
        reports,
        table,
        slots=np.array([names.index(name) for name in covariates], dtype=np.intp),
        resets=resets,
        walks=np.empty(0, dtype=np.intp),
        picks=np.empty((len(edges), 0), dtype=np.intp),
    )


def inputs_at(
    names: Sequence[str], values: np.ndarray, line: Timeline, edges: np.ndarray
) -> dict[str, Any]:
    """The parameters, the covariates and t, as a report at each of these edges reads them.

    It is `set_for_report` in NumPy. `values` has a row for each run, or is one row. Each result
    has the edges on its last axis.
    """
    known = {name: values[..., k, None] for k, name in enumerate(names)}
    picks = line.picks[np.maximum(edges - 1, 0)]
    for k, slot in enumerate(line.walks):
        known[names[slot]] = values[..., picks[:, k]]
    for k, slot in enumerate(line.slots):
        covariate = line.covariates[edges, k]
        if (not_begun := np.isnan(covariate)).any():
            covariate = np.where(not_begun, known[names[slot]], covariate)
        known[names[slot]] = covariate
    return known | {"t": line.edges[edges]}


def inputs_at_start(names: Sequence[str], values: np.ndarray, line: Timeline) -> dict[str, Any]:
    """The same when the model starts, without the axis for edges."""
    known = inputs_at(names, values, line, np.array([0]))
    return {name: x[..., 0][()] for name, x in known.items()}


def given(names: Sequence[str], values: np.ndarray, line: Timeline) -> dict[str, Any]:
    """Attrs for a result: N's value if it was given, and None for each input that varied."""
    varied = [names[slot] for slot in (*line.slots, *line.walks)]
    inputs: dict[str, Any] = dict.fromkeys(name for name in varied if name.isidentifier())
    if "N" in names and "N" not in inputs:
        sizes = np.unique(np.atleast_2d(values)[:, names.index("N")])
        if not np.isnan(sizes[0]):
            inputs["N"] = float(sizes[0]) if len(sizes) == 1 else None
    return {GIVEN: inputs} if inputs else {}
