"""The errors and warnings of `sources.resolve`: each value is either used, or named to the user."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches

import numpy as np

from epiteach.models.declaration import Declaration
from epiteach.models.parameters import require
from epiteach.models.source_records import Offers, Source, Wanted
from epiteach.sampling.checking import nearest, warn_user

Chosen = Mapping[str, Source]  # the source that each name's value is taken from
Unused = Mapping[Source, list[str]]  # the names that the user typed and no formula uses


def refuse_mistakes(wanted: Wanted, unused: Unused, chosen: Chosen) -> None:
    """Refuse the unused names that cannot have been meant as harmless extras."""
    if unused[Source.CHANGE]:
        raise ValueError(_why_unused(wanted, Source.CHANGE, unused[Source.CHANGE]))

    model = wanted.model
    still_fixed = [name for name, source in chosen.items() if source is Source.FIXED]
    for name in unused[Source.THETA]:
        if model.groups and name in model.states:
            raise ValueError(
                f"There is a value for {name}, but in this model that is a group's compartment "
                "or flow. If you mean a parameter, give it another name."
            )
        # If a fixed parameter's name is misspelt, no value is missing: the fixed one is used.
        similar = get_close_matches(str(name), still_fixed, n=1, cutoff=0.8)
        if similar:
            raise ValueError(f"No formula uses {name!r}. Did you mean {similar[0]!r}?")


def require_values(wanted: Wanted, unused: Unused, chosen: Chosen, way_out: str) -> None:
    """Insist on a value for each name that is needed."""
    needed = [name for name in wanted.needed if name not in wanted.walks]
    for name, steps in wanted.walks.items():
        missing = [step for step in steps if step not in chosen and step not in wanted.optional]
        has_some_steps = any(step in chosen for step in steps)
        if steps[0] in missing and not has_some_steps:
            needed.append(name)  # so that the error names the whole walk
        elif missing:
            raise ValueError(
                f"{name} takes {len(steps)} steps over these data, but {missing[0]} has no "
                "value. Give one for each step. To go on beyond the data that were fitted, use "
                "ahead= with the problem that was fitted."
            )
    unused_names = [name for names in unused.values() for name in names]
    require(needed, chosen, wanted.model.states, way_out, unused_names)


def warn_of_unused(wanted: Wanted, source: Source, names: Collection[str]) -> None:
    """Warn that no formula uses these `names`, if there are any."""
    if names:
        warn_user(_why_unused(wanted, source, names))


def _why_unused(wanted: Wanted, source: Source, names: Collection[str]) -> str:
    """Say why these names are not used, and what may have been meant."""
    model = wanted.model
    opening = _opening_words(wanted, source)
    parameters = [*wanted.needed, *model.by_group]
    optional_parameters = sorted(name for name in wanted.optional if name not in model.states)

    sentences = []
    unexplained = []
    for name in names:
        if reason := model.why_not_an_input(name):
            sentences.append(f"What you gave for {name} is not used, since {reason}.")
        elif similar := nearest(name, parameters + optional_parameters):
            sentences.append(
                f"{opening} {name!r}, but no formula uses it. Did you mean {similar!r}?"
            )
        else:
            unexplained.append(repr(name))
    if unexplained:
        pronoun = "it" if len(unexplained) == 1 else "them"
        in_use = ", ".join(parameters) if parameters else "no parameter"
        sentences.append(
            f"{opening} {' and '.join(unexplained)}, but no formula uses {pronoun}. "
            f"The formulas use {in_use}."
        )
    return " ".join(sentences)


def _opening_words(wanted: Wanted, source: Source) -> str:
    """How a message about a name from one of the `TYPED_SOURCES` begins."""
    if source is Source.COVARIATE:
        return "There is a covariate"
    if source is Source.THETA:
        return f"{wanted.argument} has a value for"
    return "fixed has a value for"


def warn_of_unlabelled(model: Declaration, offer: Mapping[str, object]) -> None:
    """Warn of a list that seems to have a value for each group. It is taken as a list of draws."""
    if not model.groups:
        return
    for name in model.by_group:
        value = offer.get(name)
        if not isinstance(value, list | tuple | np.ndarray):
            continue
        if np.shape(value) == (len(model.suffixes),):
            warn_user(
                f"{name} has as many values as there are groups, but they have no labels, so they "
                f"are not taken as one for each. {model.groups.how_to_label(name)}"
            )


def warn_of_overruled_numbers(wanted: Wanted, offers: Offers, chosen: Chosen) -> None:
    """Warn of a number that is not used, because there is a covariate of the same name.

    There is no warning when theta overrules a fixed value, since that is what theta is for.
    """
    for source in (Source.THETA, Source.FIXED):
        offer = offers.get(source, {})
        overruled = [name for name in offer if chosen.get(name) is Source.COVARIATE]
        if overruled:
            listed = ", ".join(map(repr, overruled))
            warn_user(
                f"{_opening_words(wanted, source)} {listed}, but a column of that name is used in "
                "its place. Remove one or the other."
            )


def warn_of_overruled_draws(offers: Offers, chosen: Chosen) -> None:
    """Warn of draws that are not used, because the problem fixes that name at another value.

    There is no warning for the draws of a recorded estimate, which a user fixes on purpose. Any
    other draws may have been made in order to be used.
    """
    for source in (Source.UNRECORDED, Source.DERIVED):
        for name, draws in offers.get(source, {}).items():
            if chosen.get(name) is not Source.FIXED:
                continue
            fixed = offers[Source.FIXED][name]
            if not np.allclose(draws, fixed):
                warn_user(
                    f"The problem fixes {name} at {fixed:g}, so the posterior's values of "
                    f"{name} are not used. To use them, give a problem that does not fix it."
                )


def warn_of_derived(chosen: Chosen) -> None:
    """Warn when a derived quantity is used as a parameter, since the names may match by chance."""
    derived = [name for name, source in chosen.items() if source is Source.DERIVED]
    if derived:
        warn_user(
            f"{', '.join(sorted(derived))} was derived from a posterior's draws, and not "
            "estimated. Nothing else gives it a value, so it is used. Check that it means what "
            "these formulas mean by that name."
        )


def warn_of_population(wanted: Wanted, chosen: Chosen) -> None:
    """Warn if N adds up compartments that no flow connects, such as people and mosquitoes."""
    model = wanted.model
    if len(model.populations) == 1:
        return
    n_is_a_sum = "N" in wanted.needed and "N" not in chosen
    if n_is_a_sum or model.rates_use_group_sizes:
        first, *others = model.populations
        unconnected = ", ".join(name for population in others for name in population)
        warn_user(
            f"N adds up all the compartments, but no flow connects {unconnected} with "
            f"{', '.join(first)}. Say which compartments N counts, as in "
            f"et.Model(flows, population={first}). If it should count them all, list them all."
        )
