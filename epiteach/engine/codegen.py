"""Write a model's formulas as small functions, and compile them.

Every function has the signature ``f(t, dt, x, values, out, n)``, so that any kernel can call any
of them. `values` holds the parameters, the covariates and N, which is NaN unless it is given. `x`
holds the model's states, in the order of `Model.states`: either one of each, or a row of `BLOCK`
particles for each, of which the first `n` are in use. (In `derivatives`, states and values alike
have rows of `COPIES`.)

To read an `et.Model`'s code, print ``derivative(model.definition.description)``.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numba
import numpy as np

from epiteach.engine import arithmetic
from epiteach.engine.compiling import ARITHMETIC, inlined, widest_vectors
from epiteach.engine.description import Formula, ModelDescription
from epiteach.engine.draws import BLOCK

COPIES = 16  # of an ODE, solved side by side


@inlined
def _least(a: float, b: float) -> float:
    return a if (a < b) | (a != a) else b  # unlike Python's min, this keeps a NaN


@inlined
def _most(a: float, b: float) -> float:
    return a if (a > b) | (a != a) else b


@inlined
def _expm1(x: float) -> float:
    ordinary = arithmetic.expm1(x)
    return -1.0 if x < -708.0 else math.inf if x > 709.0 else ordinary


@inlined
def _ornstein_uhlenbeck(speed: float, sd: float, dt: float) -> tuple[float, float]:
    """Over `dt`: the share of the way to the mean that is covered, and the sd of the noise."""
    if speed < 0 or sd < 0:
        return math.nan, math.nan
    pull = -math.expm1(-speed * dt)
    return pull, sd * math.sqrt(pull * (2 - pull) / (2 * speed) if speed else dt)


_NAMESPACE = {
    **{name: getattr(math, name) for name in ("sqrt", "sin", "cos", "tanh")},
    **{"exp": arithmetic.exp, "log": arithmetic.log, "floor": np.floor, "round": np.rint},
    **{"min": _least, "max": _most, "ornstein_uhlenbeck": _ornstein_uhlenbeck},
    **{"expm1": _expm1, "log1p": arithmetic.log1p},
    "widest_vectors": widest_vectors,
}


@cache  # which also keeps the machine code alive for as long as its address may be called
def _function(source: str) -> Any:
    namespace = dict(_NAMESPACE)
    exec(source, namespace)
    number, numbers = numba.float64, numba.types.CPointer(numba.float64)
    signature = numba.void(number, number, numbers, numbers, numbers, numba.intp)
    return numba.cfunc(signature, **ARITHMETIC)(namespace["f"])


def address(source: str) -> int:
    """Compile the source, once in each process, and return the function's address."""
    return _function(source).address


class _Writer:
    """One function's source: lines that run once, then lines that run for each particle."""

    def __init__(
        self, model: ModelDescription, parameters: Sequence[str], block: bool, width: int = BLOCK
    ) -> None:
        self.model, self.block, self.width = model, block, width
        self.name = {name: f"p{k}" for k, name in enumerate(parameters)}
        given = self.name.get("N")
        self.name |= {"t": "t", "N": "N"}
        self.name |= {name: f"x{k}" for k, name in enumerate(model.states)}
        self.once = [f"p{k} = values[{k}]" for k in range(len(parameters))]
        self.each = [f"x{k} = {self.cell(k)}" for k in range(len(model.states))]
        total = " + ".join(self.name[name] for name in model.compartments)
        if given:
            self.once.append(f"N = {given}")  # for a start, which is worked out before any state
        self.each.append(
            f"N = {given} if {given} == {given} else {total}" if given else f"N = {total}"
        )

    def cell(self, row: int) -> str:
        return f"x[{row * self.width} + i]" if self.block else f"x[{row}]"

    def code(self, formula: Formula) -> str:
        return formula.code(self.name)

    def rates(self) -> None:
        self.each += [f"r{j} = {self.code(flow.rate)}" for j, flow in enumerate(self.model.flows)]

    def net(self, compartment: str) -> str:
        """What flows into a compartment, less what flows out."""
        flows = list(enumerate(self.model.flows))
        terms = [f"+ r{j}" for j, flow in flows if flow.target == compartment]
        return " ".join(terms + [f"- r{j}" for j, flow in flows if flow.source == compartment])

    def slopes(self) -> list[str]:
        """How fast each state changes in the ODE. A latent process follows its mean path."""
        slopes = [self.net(name) for name in self.model.compartments]
        slopes += [
            f"{self.code(process.speed)} * ({self.code(process.mean)} - {self.name[name]})"
            for name, process in self.model.latent.items()
        ]
        return slopes + [f"r{j}" for j in range(len(self.model.flows))]

    def move_latent(self) -> None:
        """The exact Ornstein-Uhlenbeck transition. Its normal draws lie just after the states."""
        for j, (name, process) in enumerate(self.model.latent.items()):
            settings = f"{self.code(process.speed)}, {self.code(process.sd)}, dt"
            self.once.append(f"pull{j}, sd{j} = ornstein_uhlenbeck({settings})")
            self.once.append(f"mean{j} = {self.code(process.mean)}")
            k, noise = self.model.states.index(name), self.cell(len(self.model.states) + j)
            self.each.append(
                f"{self.cell(k)} = x{k} + pull{j} * (mean{j} - x{k}) + sd{j} * {noise}"
            )

    def __str__(self) -> str:
        loop = ["widest_vectors()", "for i in range(n):", *(f"    {s}" for s in self.each)]
        each = loop if self.block else self.each
        return "\n    ".join(["def f(t, dt, x, values, out, n):", *self.once, *each])


def derivative(model: ModelDescription) -> str:
    """The ODE's right-hand side, into `out`."""
    w = _Writer(model, model.inputs, block=False)
    w.rates()
    w.each += [f"out[{k}] = {slope}" for k, slope in enumerate(w.slopes())]
    return str(w)


def derivatives(model: ModelDescription) -> str:
    """`derivative` for `COPIES` of the model, each with values of its own."""
    w = _Writer(model, model.inputs, block=True, width=COPIES)
    own = [f"p{k} = values[{k * COPIES} + i]" for k in range(len(model.inputs))]
    w.once, w.each = [f"n = {COPIES}"], own + w.each
    w.rates()
    w.each += [f"out[{k * COPIES} + i] = {slope}" for k, slope in enumerate(w.slopes())]
    return str(w)


def rates(model: ModelDescription) -> str:
    """Put a block's rates in the rows after its noise, then move its latent processes by `dt`."""
    w = _Writer(model, model.inputs, block=True)
    w.rates()
    first = len(model.states) + len(model.latent)
    w.each += [f"{w.cell(first + j)} = r{j}" for j in range(len(model.flows))]
    w.move_latent()
    return str(w)


def euler_step(model: ModelDescription) -> str:
    """Move a block by one Euler step. Exits that would overdraw a compartment share what it has."""
    w = _Writer(model, model.inputs, block=True)
    w.rates()
    w.each += [f"r{j} *= dt" for j in range(len(model.flows))]
    for k, name in enumerate(model.compartments):
        if exits := [f"r{j}" for j, flow in enumerate(model.flows) if flow.source == name]:
            w.each.append(f"wanted = {' + '.join(exits)}")
            w.each.append(f"share = x{k} / wanted if wanted > x{k} else 1.0")
            w.each += [f"{rate} *= share" for rate in exits]
    for k, name in enumerate(model.compartments):
        w.each.append(f"after = x{k} {w.net(name)}")
        w.each.append(f"{w.cell(k)} = 0.0 if after < 0.0 else after")  # rounding can overdraw
    first = model.first_flow
    w.each += [f"{w.cell(first + j)} = x{first + j} + r{j}" for j in range(len(model.flows))]
    w.move_latent()
    return str(w)


def formulas(
    model: ModelDescription,
    parameters: Sequence[str],
    of_parameters: Iterable[Formula],
    of_states: Iterable[Formula] = (),
) -> str:
    """Put the first formulas in `out`, and the second in the rows after a block's states."""
    w = _Writer(model, parameters, block=True)
    w.once += [f"out[{k}] = {w.code(formula)}" for k, formula in enumerate(of_parameters)]
    first = len(model.states)
    lines = [f"{w.cell(first + k)} = {w.code(formula)}" for k, formula in enumerate(of_states)]
    w.each, w.block = (w.each + lines, True) if lines else ([], False)
    return str(w)
