"""The records that `sources.resolve` takes and returns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum, auto
from typing import Any, NamedTuple

from epiteach.models.declaration import Declaration


class Source(IntEnum):
    """Where a value may come from. Of two sources that have one, the earlier in this list wins."""

    CHANGE = auto()  # the fixed= of a prediction
    COVARIATE = auto()
    THETA = auto()  # given in the call
    ESTIMATE = auto()  # given in the call too, but named by a posterior, as in `post.map()`
    FIXED = auto()  # by the problem
    DRAWS = auto()  # of what was estimated, from a posterior or from the priors
    UNRECORDED = auto()  # the draws of a posterior that has no record of what was estimated
    DERIVED = auto()  # from those draws


# The sources whose names the user typed. An unused name in one of these may be a mistake.
TYPED_SOURCES = (Source.CHANGE, Source.COVARIATE, Source.THETA, Source.FIXED)

Offers = Mapping[Source, Mapping[str, Any]]  # the values by name that each source has


@dataclass(frozen=True)
class Wanted:
    """The names that a call can use.

    Attributes
    ----------
    needed
        The names that must have a value. N is among them if it is used, but it never needs one.
    optional
        The names that may have a value.
    walks
        For each random walk, the names of its steps.
    weekdays
        For each weekday effect, the names of its seven parameters. Those are among the `needed`.
    by_draw
        Whether an array that is given in the call holds draws. If not, it holds a walk's steps.
    argument
        What messages call the values that are given in the call.
    """

    model: Declaration
    needed: Sequence[str]
    optional: Collection[str] = ()
    walks: Mapping[str, Sequence[str]] = field(default_factory=dict)
    by_draw: bool = False
    argument: str = "theta"
    weekdays: Mapping[str, Sequence[str]] = field(default_factory=dict)


class Resolved(NamedTuple):
    """What `resolve` decided. A name that a covariate gives is in `sources` but not in `values`."""

    values: dict[str, Any]
    sources: dict[str, Source]
    unchanged: dict[str, Any]  # the values as they would be without `Source.CHANGE`
