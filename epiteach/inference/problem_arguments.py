"""The arguments of a `Problem`: as the user may give them, and once they have been checked."""

import datetime
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from epiteach.inference.observe import Observation
from epiteach.inference.reports import DataLike, ProblemData
from epiteach.models.protocol import AnyModel
from epiteach.sampling.priors import Prior, RandomWalk

# One observation model, or one for each column of the data.
Observe: TypeAlias = Observation | Mapping[str, Observation]

# A day number, a date, or the word "first".
StartTime: TypeAlias = float | str | datetime.date | np.datetime64


class Arguments(NamedTuple):
    """What a `Problem` is made from. Its docstring describes each of them."""

    model: AnyModel
    start: Mapping[str, object]
    data: DataLike
    observe: Observe
    priors: Mapping[str, object] | None
    fixed: Mapping[str, object] | None
    covariates: pd.DataFrame | None
    t0: StartTime | None


class CheckedArguments(NamedTuple):
    """The same fields in the same order, but with the data, priors and fixed values in one form."""

    model: AnyModel
    start: Mapping[str, object]
    data: ProblemData  # series that were given in a dict keep their own times
    observe: Observe
    priors: dict[str, Prior | RandomWalk]  # with an entry for each group
    fixed: dict[str, float]  # with an entry for each group
    covariates: pd.DataFrame | None
    t0: StartTime | None
