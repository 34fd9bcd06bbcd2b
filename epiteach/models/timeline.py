"""Cut time into stretches within which nothing jumps: at each report and change of covariates.

The ends of the stretches are the *edges* of a `Timeline`.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from epiteach.engine.description import Timeline
from epiteach.models.covariates import Covariate
from epiteach.models.templates import Numeric

GIVEN = "given"  # a key in a result's attrs: the inputs which no column shows


def build(
    start: float,
    times: np.ndarray,
    covariates: Mapping[str, Covariate],
    names: Sequence[str],
    flows: int,
    cuts: ArrayLike = (),
) -> Timeline:
    """The timeline from t = `start` through reports at these `times`, with no random walks.

    Parameters
    ----------
    names
        The order of the array of values, in which each covariate has a place.
    flows
        How many flows there are. Each is counted from the report before.
    cuts
        More times at which there must be an edge.
    """
    changes = [covariate.changes(start, times[-1]) for covariate in covariates.values()]
    edges = np.unique(np.concatenate([[start], times, np.ravel(cuts), *changes]))
    report_edges = np.array(np.searchsorted(edges, np.r_[start, times]))

    resets = np.zeros((len(edges), flows), dtype=bool)
    resets[report_edges] = True

    covariate_values = np.empty((len(edges), len(covariates)))
    for column, (name, covariate) in enumerate(covariates.items()):
        at_edges = covariate.at(edges)
        if name == "N" and (at_edges <= 0).any():
            raise ValueError(
                "The covariate N is the population, so it must be positive throughout."
            )
        covariate_values[:, column] = at_edges

    return Timeline(
        edges=edges,
        reports=report_edges,
        covariates=covariate_values,
        slots=np.array([names.index(name) for name in covariates], dtype=np.intp),
        resets=resets,
        walks=np.empty(0, dtype=np.intp),
        picks=np.empty((len(edges), 0), dtype=np.intp),
    )


def inputs_at(
    names: Sequence[str], values: np.ndarray, line: Timeline, edges: np.ndarray
) -> dict[str, np.ndarray]:
    """The parameters, the covariates and t, as a report at each of these edges reads them.

    It does in NumPy what the engine's `set_for_report` does. `values` has a row for each run, or is
    one row. Each result has the edges on its last axis.
    """
    inputs = {name: values[..., slot, None] for slot, name in enumerate(names)}

    # A report belongs to the step of a walk that ends at its edge, and so began at the edge before.
    previous_edges = np.maximum(edges - 1, 0)
    step_slots = line.picks[previous_edges]
    for walk, slot in enumerate(line.walks):
        inputs[names[slot]] = values[..., step_slots[:, walk]]

    for column, slot in enumerate(line.slots):
        name = names[slot]
        covariate = line.covariates[edges, column]
        # A scenario for a parameter is NaN until it begins, and the parameter keeps its value.
        not_begun = np.isnan(covariate)
        if not_begun.any():
            covariate = np.where(not_begun, inputs[name], covariate)
        inputs[name] = covariate

    inputs["t"] = line.edges[edges]
    return inputs


def inputs_at_start(names: Sequence[str], values: np.ndarray, line: Timeline) -> dict[str, Numeric]:
    """The same as `inputs_at` when the model starts, without the axis for edges."""
    inputs = inputs_at(names, values, line, edges=np.array([0]))
    # [()] turns an array with no axes into a number, and leaves any other alone.
    return {name: by_edge[..., 0][()] for name, by_edge in inputs.items()}


def notes_of_inputs(
    names: Sequence[str], values: np.ndarray, line: Timeline
) -> dict[str, dict[str, float | None]]:
    """Attrs for a result: N's value if it was given, and None for each input that varied.

    `Model.rt` reads them, to learn what the result was made with.
    """
    inputs: dict[str, float | None] = {}
    for slot in (*line.slots, *line.walks):
        if names[slot].isidentifier():  # any other name is the package's own, and not the user's
            inputs[names[slot]] = None

    if "N" in names and "N" not in inputs:
        size_by_run = np.atleast_2d(values)[:, names.index("N")]
        sizes = np.unique(size_by_run)
        was_given = not np.isnan(sizes[0])
        if was_given:
            inputs["N"] = float(sizes[0]) if len(sizes) == 1 else None
    return {GIVEN: inputs} if inputs else {}
