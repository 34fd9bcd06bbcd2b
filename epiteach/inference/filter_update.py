"""Extend a problem with later reports, for `ParticleFilter.update`."""

import numpy as np
import pandas as pd

from epiteach.inference.preparation import Prepared
from epiteach.inference.problem import Problem
from epiteach.inference.reports import with_later_reports


def extended_problem(before: Prepared, data: object, covariates: pd.DataFrame | None) -> Problem:
    """The problem with `data` after its last report, and the same start."""
    if any(len(observation.options.complete) for observation in before.observations):
        raise ValueError(
            "This problem has complete=, which is about its last days. With later reports, the "
            "counts of those days have grown too. Start a new filter on the revised data."
        )
    arguments = before.arguments._replace(data=with_later_reports(before.arguments.data, data))
    if covariates is not None:
        arguments = arguments._replace(covariates=covariates)
    longer = Problem(*arguments)

    # A default start depends on the spacing of the reports, which the new ones may have changed.
    origin = before.schedule.origin
    if longer.prepare().schedule.origin != origin:
        longer = longer.replace(t0=origin)
    after = longer.prepare()

    for name in after.walks.step_names:
        if name not in before.names:
            raise ValueError(
                f"These reports need {name}, a step of a RandomWalk that this filter has no "
                "value for. Start a new filter on all the data, with that in theta."
            )
    for name in before.covariates:
        if name not in after.covariates:
            raise ValueError(f"The new covariates replace the old, so they need a column {name!r}.")
    return longer


def has_same_past(before: Prepared, after: Prepared) -> bool:
    """Whether the particles so far are those that the longer problem would have given."""
    reports = len(before.times)
    edges = len(before.timeline.edges)
    return (
        before.description.model.states == after.description.model.states
        and before.names == after.names
        and np.array_equal(before.y, after.y[:reports], equal_nan=True)
        and np.array_equal(before.timeline.edges, after.timeline.edges[:edges])
        and np.array_equal(before.timeline.covariates, after.timeline.covariates[:edges])
    )
