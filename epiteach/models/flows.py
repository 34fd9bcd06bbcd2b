"""The parts that a model is declared from: flows and latent processes."""

import keyword
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from epiteach.models.expression import Expression
from epiteach.models.templates import FUNCTIONS
from epiteach.sampling.checking import normalised_name

Link = tuple[str | None, str | None]  # (from, to), with None for the outside of the model

ARROW = re.compile("->|→")
WORD_FOR_ARROW = re.compile(r"[ _]to[ _]")  # as in "S to I" or "S_to_I"
IDENTIFIER = re.compile(r"[^\W\d]\w*")  # a word that does not begin with a digit

# What each name that a model may not use means already.
RESERVED = {"N": "the total population", "t": "time"} | dict.fromkeys(FUNCTIONS, "a function")


class Flow(NamedTuple):
    """People moving from `source` to `target`. A birth has no source, and a death no target."""

    source: str | None
    target: str | None
    rate: Expression

    @property
    def name(self) -> str:
        """Its column in a solution, such as S_to_I, birth_to_S, S_to_death or S_to_I_young."""
        suffix = self.rate.suffix
        source = self.source.removesuffix(suffix) if self.source else "birth"
        target = self.target.removesuffix(suffix) if self.target else "death"
        return f"{source}_to_{target}{suffix}"


class OrnsteinUhlenbeck:
    """A random walk that is pulled towards a mean: dx = speed (mean - x) dt + sd dW.

    Parameters
    ----------
    mean, speed, sd : float or str
        Numbers, or formulas of parameters, covariates and t. Unless the model's start gives the
        process a value, it starts at its mean.
    """

    def __init__(self, mean: str | float, speed: str | float, sd: str | float) -> None:
        self.mean = Expression(mean, "The latent process's mean")
        self.speed = Expression(speed, "The latent process's speed")
        self.sd = Expression(sd, "The latent process's sd")
        for setting in (self.speed, self.sd):
            is_constant = not setting.names
            if is_constant and setting.evaluate({}) < 0:
                raise ValueError(f"{setting.role} cannot be negative, but it is {setting}.")

    @property
    def settings(self) -> tuple[Expression, Expression, Expression]:
        """The mean, the speed and the sd."""
        return self.mean, self.speed, self.sd

    def __repr__(self) -> str:
        return f"OrnsteinUhlenbeck(mean='{self.mean}', speed='{self.speed}', sd='{self.sd}')"


def read_flow(arrow: object, rate: str | float) -> Flow:
    """Read one entry of a model's definition, such as ``"I -> R": "gamma * I"``."""
    ends = [end.strip() for end in ARROW.split(str(arrow))]
    compartments = [end for end in ends if end]
    are_names = all(name.isidentifier() for name in compartments)
    if len(ends) != 2 or not compartments or not are_names:
        raise ValueError(
            f"The flow {arrow!r} is not understood.{_suggest_arrow(str(arrow))} Write one arrow in "
            "each: 'S -> I', '-> S' for a birth, or 'S ->' for a death."
        )
    source, target = ends
    if source == target:
        raise ValueError(f"The flow {arrow!r} leads back to where it began. Check its two ends.")
    for name in compartments:
        check_name(name, "compartment")
    return Flow(source or None, target or None, Expression(rate, f"The rate of {arrow!r}"))


def _suggest_arrow(text: str) -> str:
    """A sentence that offers "S -> I" for a mistake such as "S => I", "S_to_I" or "I <- S"."""
    names = IDENTIFIER.findall(WORD_FOR_ARROW.sub(" ", text))
    if len(names) != 2:
        return ""
    if "<" in text:
        names.reverse()
    return f" Did you mean '{names[0]} -> {names[1]}'?"


def check_name(name: object, kind: str) -> None:
    """Refuse a name that a formula could not use for a compartment or a latent process."""
    if not isinstance(name, str) or not name.isidentifier():
        raise ValueError(f"{name!r} cannot name a {kind}. Use letters, digits and underscores.")
    if normalised_name(name) in RESERVED or keyword.iskeyword(name):
        meaning = RESERVED.get(normalised_name(name), "a Python keyword")
        raise ValueError(f"{name!r} cannot name a {kind}, since it is {meaning}. Try {name}_.")


def net_change(
    flows: Iterable[Flow],
    compartments: list[str],
    values: Mapping[str, complex | np.ndarray],
    shape: tuple[int, ...],
) -> np.ndarray:
    """What these flows add to each of the `compartments` in a day, less what they take from it.

    The `values` broadcast to `shape`, and the result has one more axis, for the compartments. It is
    complex, because derivatives are found by giving the values a small imaginary part.
    """
    net = np.zeros((*shape, len(compartments)), dtype=complex)
    for flow in flows:
        for end, sign in ((flow.target, 1), (flow.source, -1)):
            if end is not None and end in compartments:
                net[..., compartments.index(end)] += sign * flow.rate.evaluate(values)
    return net
