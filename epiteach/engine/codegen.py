"""Write a model's formulas as small functions, and compile them.

Every function has the signature ``f(t, dt, x, values, out, n)``, so that any kernel can call any
of them. `values` holds the parameters, the covariates and N, which is NaN unless it is given. `x`
holds the model's states, in the order of `Model.states`: either one of each, or a row of `BLOCK`
particles for each, of which the first `n` are in use. (In `derivatives`, states and values alike
have rows of `COPIES`.) If a rate has a condition on t, a call with `n` = 0 asks after that: see
`switching.py`.

To read an `et.Model`'s code, print ``derivative(model.definition.description)``.
"""

import math
import pickle
import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, wraps
from typing import Any

import numba
import numpy as np

from epiteach.engine import arithmetic
from epiteach.engine.compiling import ARITHMETIC, IS_TESTED, primitive, widest_vectors
from epiteach.engine.description import Formula, ModelDescription
from epiteach.engine.draws import BLOCK
from epiteach.engine.hoisting import per_head

COPIES = 16  # of an ODE, solved side by side
TERMS = 16  # at most, in one call of dot. Longer tuples compile far more slowly
# Numba never frees machine code, so an address stays valid after its function has left the cache.
# A later Numba might, so with that every function is kept.
FUNCTIONS_KEPT = 256 if IS_TESTED else None


@primitive
def _least(a: float, b: float) -> float:
    return a if (a < b) | (a != a) else b  # unlike Python's min, this keeps a NaN


@primitive
def _most(a: float, b: float) -> float:
    return a if (a > b) | (a != a) else b


@primitive
def _where(condition: bool, a: float, b: float) -> float:
    return a if condition else b


@primitive
def _positive_part(x: float) -> float:
    return 0.0 if x < 0.0 else x


@primitive
def _times(a: float, b: float) -> float:
    return 0.0 if (a == 0.0) | (b == 0.0) else a * b  # even if the other is infinite or NaN


@primitive
def _four(weights: tuple, terms: tuple, k: int) -> float:
    last = len(weights) - 1  # all this is settled when it is compiled
    result = weights[k] * terms[k]
    for j in (k + 1, k + 2, k + 3):
        result = result + weights[min(j, last)] * terms[min(j, last)] if j <= last else result
    return result


@primitive
def _dot(weights: tuple, terms: tuple) -> float:
    """A weighted sum of up to `TERMS`. Written as one loop, it would be several times slower."""
    n = len(weights)
    a = _four(weights, terms, 0) + (_four(weights, terms, 4) if n > 4 else -0.0)
    b = _four(weights, terms, 8) if n > 8 else -0.0
    return a + (b + (_four(weights, terms, 12) if n > 12 else -0.0))


@primitive
def _expm1(x: float) -> float:
    ordinary = arithmetic.expm1(x)
    return -1.0 if x < -708.0 else math.inf if x > 709.0 else ordinary


@primitive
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
    **{"expm1": _expm1, "log1p": arithmetic.log1p, "where": _where, "times": _times, "dot": _dot},
    "positive_part": _positive_part,
    "widest_vectors": widest_vectors,
}


@lru_cache(FUNCTIONS_KEPT)
def _function(source: str, any_order: bool) -> Any:
    namespace = dict(_NAMESPACE)
    exec(source, namespace)
    number, numbers = numba.float64, numba.types.CPointer(numba.float64)
    signature = numba.void(number, number, numbers, numbers, numbers, numba.intp)
    options = dict(ARITHMETIC)
    if any_order:
        options["fastmath"] = {"contract", "reassoc", "nsz"}
    return numba.cfunc(signature, **options)(namespace["f"])


def address(source: str, any_order: bool = False) -> int:
    """Compile the source, unless that was done lately, and return the function's address.

    With `any_order`, its sums may be rearranged, so that a loop can add several terms at once.
    """
    return _function(source, any_order).address


def _remembered(write: Callable[..., str]) -> Callable[..., str]:
    """Write a model's source only once, as that can take as long as a whole filter."""
    sources: dict[tuple[int, bytes], tuple[str, ModelDescription]] = {}

    @wraps(write)
    def remembering(model: ModelDescription, *more: Any) -> str:
        key = id(model), pickle.dumps(more)
        if not (found := sources.get(key)):
            if len(sources) > 100:
                sources.clear()
            found = sources[key] = write(model, *more), model  # so that no other gets its id
        return found[0]

    return remembering


def total(terms: Sequence[str]) -> str:
    """A sum. A long one is cut in halves, so that its tree is not too deep to read."""
    if len(terms) <= 24:
        return " + ".join(terms)
    return f"({total(terms[: len(terms) // 2])}) + ({total(terms[len(terms) // 2 :])})"


def function(lines: Sequence[str]) -> str:
    """A function of these lines, less any that gives a value to a name that no later line reads."""
    kept, read = [], set()
    for line in reversed(lines):
        assigned = re.match(r" *(\w+) = ", line)
        if not assigned or assigned[1] in read:
            kept.append(line)
            read.update(re.findall(r"[A-Za-z]\w*", line))
    return "\n    ".join(["def f(t, dt, x, values, out, n):", *kept[::-1], "return"])


def _loop(lines: Sequence[str]) -> list[str]:
    return ["for i in range(n):", *(f"    {line}" for line in lines)]


class Writer:
    """One function's source: lines that run once, then lines that run for each particle."""

    def __init__(
        self, model: ModelDescription, parameters: Sequence[str], block: bool, width: int = BLOCK
    ) -> None:
        self.model, self.block, self.width, self.parameters = model, block, width, len(parameters)
        self.name = {name: f"p{k}" for k, name in enumerate(parameters)}
        given = self.name.get("N")
        self.name |= {"t": "t", "N": "N"}
        self.name |= {name: f"x{k}" for k, name in enumerate(model.states)}
        self.name |= {name: f"N{k}" for k, name in enumerate(model.sizes)}
        self.once = [f"p{k} = values[{k}]" for k in range(len(parameters))]
        self.each = [f"x{k} = {self.cell(k)}" for k in range(len(model.states))]
        self.free_rows: list[int] = []  # those that hold nothing until the loop writes them
        self._written: set[tuple[str, str]] = set()
        everyone = total([self.name[name] for name in model.population])
        if given:
            self.once.append(f"N = {given}")  # for a start, which is worked out before any state
            everyone = f"where({given} == {given}, {given}, {everyone})"
        self.each.append(f"N = {everyone}")
        for size, members in model.sizes.items():
            self.each.append(f"{self.name[size]} = {total([self.name[x] for x in members])}")

    def cell(self, row: int) -> str:
        return f"x[{row * self.width} + i]" if self.block else f"x[{row}]"

    def own_values(self) -> None:
        """Make the function one for `COPIES`, which each have values of their own."""
        own = [f"p{k} = values[{k * COPIES} + i]" for k in range(self.parameters)]
        self.once, self.each = [f"n = {COPIES}"], own + self.each

    def code(self, formula: Formula, where: str = "each") -> str:
        """A formula's source. Its named parts are first added to the lines `once` or `each`."""
        for name, part in formula.parts:
            if (where, name) not in self._written:
                self._written.add((where, name))
                variable = self.name.setdefault(name, f"q{len(self.name)}")
                getattr(self, where).append(f"{variable} = {self.code(Formula(*part))}")
        return formula.template.format(*[self.name[name] for name in formula.names])

    def tell_switches(self, copies: int = 1) -> None:
        """Make the function, if `n` is 0, give only a number that changes at each switch in t."""
        if not self.model.switches:
            return
        w = Writer(self.model, self.model.inputs, block=False)
        w.once = [f"p{k} = values[{k * copies} + c]" for k in range(len(self.model.inputs))]
        # No sum of these square roots is likely to equal another.
        terms = [
            f"{math.sqrt(k + math.pi)} * {w.code(switch, 'once')}"
            for k, switch in enumerate(self.model.switches)
        ]
        body = [*w.once, f"out[0] += sqrt(c + 1.5) * ({total(terms)})"]
        loop = ["out[0] = 0.0", f"for c in range({copies}):", *(f"    {s}" for s in body), "return"]
        self.once = ["if n == 0:", *(f"    {s}" for s in loop), *self.once]

    def rates(self) -> None:
        for j, flow in enumerate(self.model.flows):
            self.each.append(f"r{j} = {self.code(flow.rate)}")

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
        rates = [f"r{j}" for j in range(len(self.model.flows))]
        return slopes + rates + self.tallies(rates)

    def tallies(self, flows: Sequence[str]) -> list[str]:
        """Each tally's weighted sum, given the source of each flow's rate or count."""
        return [
            total([f"{self.code(weight)} * {flows[j]}" for j, weight in tally.terms])
            for tally in self.model.tallies
        ]

    def move_latent(self) -> None:
        """The exact Ornstein-Uhlenbeck transition. Its normal draws lie just after the states."""
        for j, (name, process) in enumerate(self.model.latent.items()):
            mean, speed, sd = (self.code(setting, "once") for setting in process)
            self.once.append(f"pull{j}, sd{j} = ornstein_uhlenbeck({speed}, {sd}, dt)")
            self.once.append(f"mean{j} = {mean}")
            k, noise = self.model.states.index(name), self.cell(len(self.model.states) + j)
            self.each.append(
                f"{self.cell(k)} = x{k} + pull{j} * (mean{j} - x{k}) + sd{j} * {noise}"
            )

    def loops(self) -> list[str]:
        """The loop over particles, after one of its own for each exponential of a state.

        A long chain of steps that each wait for the last leaves the processor idle.
        """
        read, rows = self.each[: len(self.model.states)], self.free_rows[:]
        early: list[str] = []

        def set_aside(call: re.Match) -> str:
            if not rows:
                return call[0]
            row = rows.pop()
            early.extend(_loop([f"{self.cell(row)} = exp({self.cell(int(call[1]))})"]))
            read.append(f"e{row} = {self.cell(row)}")
            return f"e{row}"

        lines = [re.sub(r"\bexp\(x(\d+)\)", set_aside, x) for x in self.each[len(read) :]]
        return early + _loop(read + lines)

    def __str__(self) -> str:
        each = ["widest_vectors()", *self.loops()] if self.block else self.each
        return function(self.once + each)


@_remembered
def derivative(model: ModelDescription) -> str:
    """The ODE's right-hand side, into `out`."""
    w = Writer(model, model.inputs, block=False)
    w.rates()
    slopes = w.slopes()
    w.each += [f"out[{k}] = {slope}" for k, slope in enumerate(slopes)]
    w.tell_switches()
    return str(w)


@_remembered
def derivatives(model: ModelDescription) -> str:
    """`derivative` for `COPIES` of the model, each with values of its own."""
    w = Writer(model, model.inputs, block=True, width=COPIES)
    w.own_values()
    w.rates()
    slopes = w.slopes()
    w.each += [f"out[{k * COPIES} + i] = {slope}" for k, slope in enumerate(slopes)]
    w.tell_switches(COPIES)
    return str(w)


@_remembered
def rates(model: ModelDescription) -> str:
    """Put a block's rates in the rows after its noise, then move its latent processes by `dt`."""
    w = Writer(model, model.inputs, block=True)
    w.rates()
    first = len(model.states) + len(model.latent)
    w.free_rows = [first + j for j in range(len(model.flows))]
    w.each += [f"{w.cell(row)} = r{j}" for j, row in enumerate(w.free_rows)]
    w.move_latent()
    w.tell_switches()
    return str(w)


@_remembered
def euler_step(model: ModelDescription) -> str:
    """Move a block by one Euler step. Exits that would overdraw a compartment share what it has.

    Sharing takes a division, which is done only once if the exits are in proportion to its size.
    """
    w = Writer(model, model.inputs, block=True)
    w.free_rows = [len(model.states) + len(model.latent) + j for j in range(len(model.flows))]
    codes, spoilt = [w.code(flow.rate) for flow in model.flows], []
    w.each += [f"r{j} = ({code}) * dt" for j, code in enumerate(codes) if not model.flows[j].source]
    for k, name in enumerate(model.compartments):
        exits = [j for j, flow in enumerate(model.flows) if flow.source == name]
        each = [per_head(codes[j], f"x{k}") for j in exits]
        if exits and all(each):
            w.once += [f"c{j} = ({code}) * dt" for j, code in zip(exits, each, strict=True)]
            w.once.append(f"wanted = max({total([f'c{j}' for j in exits])}, 1.0)")
            w.once += [f"c{j} /= wanted" for j in exits]
            w.each += [f"r{j} = c{j} * x{k}" for j in exits]
            continue
        w.each += [f"r{j} = ({codes[j]}) * dt" for j in exits]
        if len(exits) == 1:
            spoilt.append(f"x{k} += 0.0 * wanted{k}")  # an infinite rate must still give NaN
            w.each.append(f"wanted{k} = r{exits[0]}")
            w.each.append(f"r{exits[0]} = x{k} if wanted{k} > x{k} else wanted{k}")
        elif exits:
            w.each.append(f"wanted = {total([f'r{j}' for j in exits])}")
            w.each.append(f"share = x{k} / wanted if wanted > x{k} else 1.0")
            w.each += [f"r{j} *= share" for j in exits]
    w.each += spoilt
    for k, name in enumerate(model.compartments):
        w.each.append(f"after = x{k} {w.net(name)}")
        w.each.append(f"{w.cell(k)} = 0.0 if after < 0.0 else after")  # rounding can overdraw
    first = model.first_flow
    w.each += [f"{w.cell(first + j)} = x{first + j} + r{j}" for j in range(len(model.flows))]
    w.move_latent()
    w.tell_switches()
    return str(w)


@_remembered
def add_to_tallies(model: ModelDescription) -> str:
    """Add to each of a block's tallies `dt` times its weighted sum of the flows' counts."""
    w = Writer(model, model.inputs, block=True)
    counts = [f"x{model.first_flow + j}" for j in range(len(model.flows))]
    first_tally = model.first_flow + len(model.flows)
    for row, weighted in enumerate(w.tallies(counts), start=first_tally):
        w.each.append(f"{w.cell(row)} = x{row} + dt * ({weighted})")
    return str(w)


@_remembered
def formulas(
    model: ModelDescription,
    parameters: Sequence[str],
    of_parameters: Iterable[Formula],
    of_states: Iterable[Formula] = (),
    copies: bool = False,
) -> str:
    """Put the first formulas in `out`, and the second in the rows after a block's states.

    With `copies`, each column has values of its own, as in `derivatives`.
    """
    w = Writer(model, parameters, block=True)
    if copies:
        w.own_values()
    for k, formula in enumerate(of_parameters):
        w.once.append(f"out[{k}] = {w.code(formula, 'once')}")
    first = len(model.states)
    lines = [f"{w.cell(first + k)} = {w.code(formula)}" for k, formula in enumerate(of_states)]
    w.each, w.block = (w.each + lines, True) if lines else ([], False)
    return str(w)
