"""Decide where the value of each name comes from. Whatever runs a model asks `resolve`."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from enum import IntEnum, auto
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiteach.models.definition import Definition
from epiteach.models.parameters import as_theta, require
from epiteach.sampling.checking import nearest, plain, warn_user
from epiteach.sampling.fit_record import DERIVED, ESTIMATED, FIT
from epiteach.sampling.posterior import Posterior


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


Offers = Mapping[Source, Mapping[str, Any]]  # the values by name that each source has

TABLE = "The table of draws"  # the `Wanted.argument` of a prediction from one

# How a message begins, for the sources in which the user typed the names.
_TYPED = {
    Source.CHANGE: "fixed has a value for",
    Source.COVARIATE: "There is a covariate",
    Source.THETA: "{argument} has a value for",
    Source.FIXED: "fixed has a value for",
}


@dataclass(frozen=True)
class Wanted:
    """The names that a call can use."""

    model: Definition
    needed: Sequence[str]  # N is among them if it is used, but it never needs a value
    optional: Collection[str] = ()
    walks: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the names of their steps
    by_draw: bool = False  # is an array one of draws? If not, it holds a walk's steps
    argument: str = "theta"  # what messages call the values that are given in the call


class Resolved(NamedTuple):
    """What `resolve` decided. A name that a covariate gives is in `sources` alone."""

    values: dict[str, Any]
    sources: dict[str, Source]
    unchanged: dict[str, Any]  # the values as they would be without `Source.CHANGE`


def offers_of_posterior(post: Posterior, rows: np.ndarray | None = None) -> dict[Source, Any]:
    """A posterior's draws: all of them by (chain, draw), or these `rows` of its table."""
    estimates = Source.DRAWS if post.fit_record else Source.UNRECORDED
    held = {estimates: post.estimates, Source.DERIVED: post.derived}
    return {
        source: {name: x.copy() if rows is None else x.ravel()[rows] for name, x in draws.items()}
        for source, draws in held.items()
    }


def offers_of_values(theta: Any, as_draws: bool = False) -> dict[Source, Any]:
    """Values that are given in a call. If a posterior made them, it has noted which are its own.

    Its estimates count as given in the call, unless they are to be taken `as_draws`. So does any
    of its quantities that the user has changed, which shows in values beyond the draws' range.
    """
    note = getattr(theta, "attrs", {})
    estimates = Source.ESTIMATE
    if as_draws:
        estimates = Source.DRAWS if FIT in note else Source.UNRECORDED
    noted = {
        plain(name): (source, low, high)
        for key, source in ((ESTIMATED, estimates), (DERIVED, Source.DERIVED))
        for name, (low, high) in json.loads(note.get(key, "{}")).items()
    }
    offers: dict[Source, Any] = {}
    for name, value in as_theta(theta).items():
        if isinstance(theta, pd.DataFrame):
            value = value.to_numpy()  # or it would be read as a Series by group
        source, low, high = noted.get(name, (Source.THETA, None, None))
        if source is not Source.THETA and _goes_beyond(value, low, high):
            source = Source.THETA
        offers.setdefault(source, {})[name] = value
    return offers


def _goes_beyond(value: Any, low: Any, high: Any) -> bool:
    numbers = np.asarray(value)
    slack = 1e-9 * max(abs(low), abs(high))  # the mean of equal draws may be rounded off them
    return numbers.dtype.kind not in "fiu" or bool(
        np.any((numbers < low - slack) | (numbers > high + slack))
    )


def resolve(wanted: Wanted, offers: Offers, way_out: str | None = "Add it to theta.") -> Resolved:
    """Take each value from the first source that has it, and report whatever goes unused.

    A name that is needed and has no value is an error, which advises the `way_out`. With None for
    that, names may be left without a value.
    """
    steps = [step for each in wanted.walks.values() for step in each]
    usable = {*wanted.needed, *wanted.optional, *steps}
    offered = {source: as_theta(offer) for source, offer in offers.items() if len(offer)}
    spread = {source: _spread(wanted, source, offer) for source, offer in offered.items()}

    sources: dict[str, Source] = {}
    values: dict[str, Any] = {}
    unchanged = values
    for source in sorted(spread, reverse=True):  # so that each overwrites those that it wins over
        if source is Source.CHANGE:
            unchanged = dict(values)
        for name in usable.intersection(spread[source]):
            if source is Source.DERIVED and not _is_needed(wanted, name):
                continue
            sources[name] = source
            if source is Source.COVARIATE:
                values.pop(name, None)
            else:
                values[name] = spread[source][name]

    unused = {source: [x for x in spread.get(source, ()) if x not in usable] for source in _TYPED}
    _refuse_slips(wanted, unused, sources)
    if way_out is not None:
        _require(wanted, sources, [name for each in unused.values() for name in each], way_out)
    for source, names in unused.items():
        if names:
            warn_user(_not_used(wanted, source, names))
    _warn_of_overruled(wanted, offered, sources)
    _warn_of_overruled_draws(spread, sources)
    _warn_of_derived(sources)
    _warn_of_population(wanted, sources)
    return Resolved(values, sources, unchanged)


def report_unused_columns(wanted: Wanted, names: Collection[str]) -> None:
    """Warn of any of a scenario's columns that no formula uses."""
    if unused := [name for name in names if name not in wanted.needed]:
        warn_user(_not_used(wanted, Source.COVARIATE, unused))


def _is_needed(wanted: Wanted, name: str) -> bool:
    return name != "N" and name not in wanted.optional


def _spread(wanted: Wanted, source: Source, offer: dict[str, Any]) -> dict[str, Any]:
    """The values, with any for all groups, or for all of a walk's steps, given to each."""
    model = wanted.model
    if source is Source.COVARIATE:
        return offer
    if source not in _TYPED:
        # A quantity that has the name of a whole family does not stand in the way of its members.
        families = {name: [name + suffix for suffix in model.suffixes] for name in model.by_group}
        families |= {name: list(steps) for name, steps in wanted.walks.items()}
        offer = {k: x for k, x in offer.items() if offer.keys().isdisjoint(families.get(k, ()))}
    elif wanted.argument != TABLE or source is not Source.THETA:
        _warn_of_unlabelled(model, offer)
    by_draw = source not in _TYPED or (wanted.by_draw and source is Source.THETA)
    offer = model.spread(offer)
    for name, steps in wanted.walks.items():
        if name in offer:
            offer = _for_each_step(name, steps, offer, by_draw)
    return offer


def _warn_of_unlabelled(model: Definition, offer: Mapping[str, Any]) -> None:
    """A bare list is one of draws, even if its length is the number of groups."""
    for name in model.by_group:
        is_bare = isinstance(offer.get(name), list | tuple | np.ndarray)
        if model.groups and is_bare and np.shape(offer[name]) == (len(model.suffixes),):
            warn_user(
                f"{name} has as many values as there are groups, but they have no labels, so they "
                f"are not taken as one for each. {model.groups.how_to_label(name)}"
            )


def _for_each_step(
    name: str, steps: Sequence[str], offer: dict[str, Any], by_draw: bool
) -> dict[str, Any]:
    """The values, with the one for this walk under the names of its steps."""
    others = dict(offer)
    value = others.pop(name)
    if all(step in others for step in steps):
        raise ValueError(
            f"{name} is given twice: for the whole walk, and for each step, as in {steps[0]}. "
            "Remove one or the other."
        )
    if by_draw or not np.ndim(value):
        return dict.fromkeys(steps, value) | others
    if np.shape(value) != (len(steps),):
        raise ValueError(
            f"{name} takes {len(steps)} steps, but it was given {np.size(value)} values. Give one "
            "for each, or one for all."
        )
    return dict(zip(steps, np.asarray(value), strict=True)) | others


def _require(wanted: Wanted, offered: Collection[str], unused: list[str], way_out: str) -> None:
    """Insist on a value for each name that is needed."""
    needed = [name for name in wanted.needed if name not in wanted.walks]
    for name, steps in wanted.walks.items():
        missing = [x for x in steps if x not in offered and x not in wanted.optional]
        if steps[0] in missing and not set(steps).intersection(offered):
            needed.append(name)
        elif missing:
            raise ValueError(
                f"{name} takes {len(steps)} steps over these data, but {missing[0]} has no "
                "value. Give one for each step. To go on beyond the data that were fitted, use "
                "ahead= with the problem that was fitted."
            )
    require(needed, offered, wanted.model.states, way_out, unused)


def _refuse_slips(
    wanted: Wanted, unused: Mapping[Source, list[str]], sources: Mapping[str, Source]
) -> None:
    """Refuse the unused names that cannot have been meant as harmless extras."""
    model = wanted.model
    if unused[Source.CHANGE]:
        raise ValueError(_not_used(wanted, Source.CHANGE, unused[Source.CHANGE]))
    left_fixed = [name for name, source in sources.items() if source is Source.FIXED]
    for name in unused[Source.THETA]:
        if model.groups and name in model.states:
            raise ValueError(
                f"There is a value for {name}, but in this model that is a group's compartment "
                "or flow. If you mean a parameter, give it another name."
            )
        if near := get_close_matches(str(name), left_fixed, 1, 0.8):
            raise ValueError(f"No formula uses {name!r}. Did you mean {near[0]!r}?")


def _gave(wanted: Wanted, source: Source) -> str:
    return _TYPED[source].format(argument=wanted.argument)


def _not_used(wanted: Wanted, source: Source, names: list[str]) -> str:
    """Say why these names are not used, and what may have been meant."""
    model = wanted.model
    choices = [*wanted.needed, *model.by_group]
    others = sorted(name for name in wanted.optional if name not in model.states)
    sentences, unexplained = [], []
    for name in names:
        if why := model.why_not_an_input(name):
            sentences.append(f"What you gave for {name} is not used, since {why}.")
        elif near := nearest(name, [*choices, *others]):
            sentences.append(
                f"{_gave(wanted, source)} {name!r}, but no formula uses it. Did you mean {near!r}?"
            )
        else:
            unexplained.append(repr(name))
    if unexplained:
        pronoun = "it" if len(unexplained) == 1 else "them"
        sentences.append(
            f"{_gave(wanted, source)} {' and '.join(unexplained)}, but no formula uses {pronoun}. "
            f"The formulas use {', '.join(choices) or 'no parameter'}."
        )
    return " ".join(sentences)


def _warn_of_overruled(wanted: Wanted, offered: Offers, sources: Mapping[str, Source]) -> None:
    """A number for what is also a covariate is not used. A call's values are meant to overrule."""
    for source in (Source.THETA, Source.FIXED):
        if names := [x for x in offered.get(source, ()) if sources.get(x) is Source.COVARIATE]:
            listed = ", ".join(map(repr, names))
            warn_user(
                f"{_gave(wanted, source)} {listed}, but a column of that name is used in its "
                "place. Remove one or the other."
            )


def _warn_of_overruled_draws(spread: Offers, sources: Mapping[str, Source]) -> None:
    """A fixed value overrules an estimate on purpose. Other draws may have been made to be used."""
    for source in (Source.UNRECORDED, Source.DERIVED):
        for name, draws in spread.get(source, {}).items():
            if sources.get(name) is Source.FIXED:
                fixed = spread[Source.FIXED][name]
                if not np.allclose(draws, fixed):
                    warn_user(
                        f"The problem fixes {name} at {fixed:g}, so the posterior's values of "
                        f"{name} are not used. To use them, give a problem that does not fix it."
                    )


def _warn_of_derived(sources: Mapping[str, Source]) -> None:
    """A derived quantity stands in only for a name that would have no value without it."""
    if derived := [name for name, source in sources.items() if source is Source.DERIVED]:
        warn_user(
            f"{', '.join(sorted(derived))} was derived from a posterior's draws, and not "
            "estimated. Nothing else gives it a value, so it is used. Check that it means what "
            "these formulas mean by that name."
        )


def _warn_of_population(wanted: Wanted, sources: Mapping[str, Source]) -> None:
    """By default N adds up every compartment, even one that holds virus or mosquitoes."""
    model = wanted.model
    if len(model.populations) == 1:
        return
    if model.rates_use_group_sizes or ("N" in wanted.needed and "N" not in sources):
        first, *others = model.populations
        apart = ", ".join(name for population in others for name in population)
        warn_user(
            f"N adds up all the compartments, but no flow connects {apart} with "
            f"{', '.join(first)}. Say which compartments N counts, as in "
            f"et.Model(flows, population={first}). If it should count them all, list them all."
        )
