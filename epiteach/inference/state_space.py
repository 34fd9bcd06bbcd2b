"""A learner's own model, for the particle filter."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epiteach.inference.reports import read_table


@dataclass(frozen=True)
class StateSpace:
    """A model made of your own functions, to give a particle filter in place of a `Problem`.

    The particles `x` are an array of shape (n,) or (n, states). Draw only from the `rng` given.

    Parameters
    ----------
    start : callable
        ``start(n, rng)`` returns the particles before the first report.
    propagate : callable
        ``propagate(x, t, rng)`` returns them moved on to the report at time `t`.
    weight : callable
        ``weight(x, y)`` returns the *log* density of the report `y` for each particle.
    data : Series, DataFrame or sequence
        The reports. A plain sequence is at times 1, 2, ... NaN is a missing report.
    """

    start: Callable[[int, np.random.Generator], np.ndarray]
    propagate: Callable[[np.ndarray, Any, np.random.Generator], np.ndarray]
    weight: Callable[[np.ndarray, Any], np.ndarray]
    data: Any  # any of the forms above, which becomes a Series or a DataFrame

    def __post_init__(self) -> None:
        # A frozen dataclass does not allow ordinary assignment.
        object.__setattr__(self, "data", read_table(self.data))

    def replace(self, **changes: Any) -> "StateSpace":
        """A copy with some arguments changed.

        Parameters
        ----------
        **changes
            New values for any of the arguments of `StateSpace`, by name.
        """
        return replace(self, **changes)
