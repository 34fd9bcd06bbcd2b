"""Reproduction numbers by the next-generation matrix (van den Driessche and Watmough 2002).

Near a state with no infection, the infected compartments x obey dx/dt = (F - V) x, where F holds
the new infections and V every other movement. The reproduction number is the largest eigenvalue
of F V⁻¹. Which flows are infections, and which compartments infected, is in `structure.py`.
"""

import ast
import copy
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np

from epiteach.models.definition import Definition
from epiteach.models.equilibrium import settle
from epiteach.models.expression import Expression
from epiteach.models.flows import Flow
from epiteach.models.parameters import require
from epiteach.models.start import Start
from epiteach.models.structure import reached
from epiteach.models.travel import births_that_match_deaths
from epiteach.sampling.checking import plain, warn_user

Values = Mapping[str, Any]
FEW, FEWER = 1e-30, 1e-60  # numbers of infected, at which a linear rate has the same slope


def _net(flows: Iterable[Flow], names: list[str], values: Values, shape: tuple) -> np.ndarray:
    """What these flows add to each named compartment, on a last axis."""
    net = np.zeros((*shape, len(names)), dtype=complex)
    for flow in flows:
        for end, sign in ((flow.target, 1), (flow.source, -1)):
            if end in names:
                net[..., names.index(end)] += sign * flow.rate.evaluate(values)
    return net


def _arrays(model: Definition, values: Values) -> tuple[dict[str, Any], tuple]:
    used = {name for flow in model.flows for name in flow.rate.names}
    names = [name for name in (*model.inputs, *model.latent, "t") if name in used]
    require(names, values, model.states, "Add it to theta or, for Rt, to the states.")
    names = [name for name in (*names, *model.compartments) if name in values]
    arrays = {name: np.asarray(values[name], float) for name in names}
    return arrays, np.broadcast_shapes(*(x.shape for x in arrays.values()))


def _with_totals_held(model: Definition, point: dict[str, Any]) -> list[Flow]:
    """The flows, with any typed-out population, as in I / (S + I + R), kept at its size like N."""
    infected = {plain(name) for name in model.structure.infected}
    everyone = {plain(name): name for name in model.compartments}

    def terms(node: ast.expr, parts: Mapping[str, Expression]) -> list[str]:
        match node:
            case ast.BinOp(op=ast.Add()):
                return terms(node.left, parts) + terms(node.right, parts)
            case ast.Name(id=name):
                return terms(parts[name].source, parts) if name in parts else [name]
        return [""]

    @cache
    def held(formula: Expression) -> Expression:
        source = formula.source
        if "/" in formula.description.template:
            source = copy.deepcopy(source)
            for node in ast.walk(source):
                if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):
                    summed = terms(node.right, formula.parts)
                    if {*summed} <= {*everyone} and {*summed} - infected:
                        name = f"total {len(point)}"
                        point[name] = sum(point[everyone[x]] for x in summed)
                        node.right = ast.Name(name)
        parts = {name: held(part) for name, part in formula.parts.items()}
        return formula.rewritten(source, parts, formula.names)

    return [flow._replace(rate=held(flow.rate)) for flow in model.flows]


def _check_infections(model: Definition) -> None:
    """Speak up unless it is plain which flows are the new infections."""
    _, new, unclear, maybe_travel = model.structure
    if not new:
        raise ValueError(
            "This model has no reproduction number, since no flow is an infection: one whose rate "
            'grows with another compartment, as "beta * S * I / N" grows with I.'
        )
    if unclear:
        raise ValueError(
            f"{unclear[0].rate.role} could be an infection with some importation, or a relapse "
            "with some reinfection, and the reproduction number depends on which. Neither "
            "importation nor reinfection changes it, so find it from a model without that term."
        )
    if maybe_travel:
        raise ValueError(
            f"{maybe_travel[0].rate.role} could be new infections, or infected people who arrive "
            "from other groups, and the reproduction number depends on which. Write infections as "
            'a flow out of the susceptibles. Write travel for every compartment, as in "-> S": '
            '"m * mix(S)" with "S ->": "m * S", and put nothing else in those births.'
        )
    for birth in births_that_match_deaths(model.outline_structure, model.outline):
        warn_user(
            f"{birth.rate.role} is counted as new infections. If these people were already "
            "infected, and have left another compartment, the reproduction number is wrong. "
            f"Then write one flow from that compartment to {birth.target}."
        )


def effective(model: Definition, values: Values) -> Any:
    """The reproduction number with the susceptibles and the population as they are in `values`."""
    _check_infections(model)
    infected, new, *_ = model.structure
    point, shape = _arrays(model, values)
    flows = dict(zip(model.flows, _with_totals_held(model, point), strict=True))
    sizes = model.sizes(point)
    point |= sizes | dict.fromkeys(infected, 0.0)
    infections, moves = [flows[f] for f in new], [flows[f] for f in flows if f not in new]

    def slope(flows: list[Flow], names: list[str], few: float) -> np.ndarray:
        # f(x + ih) = f(x) + ih f'(x), so the imaginary part gives an exact derivative.
        nudged = point | dict.fromkeys(names, few + 1e-9j * few)
        return _net(flows, infected, nudged, shape).imag / (1e-9 * few)

    F = np.stack([slope(infections, [name], FEW) for name in infected], axis=-1)
    V = -np.stack([slope(moves, [name], FEW) for name in infected], axis=-1)
    if not (np.isfinite(F).all() and np.isfinite(V).all()):
        advice = model.about_empty_groups(sizes) or "Check the parameters and the population."
        raise ValueError(f"A rate is infinite or NaN. {advice}")
    size = np.abs(F).max(axis=(-2, -1)) + np.abs(V).max(axis=(-2, -1))
    for part, matrix in ((infections, F), (moves, -V)):
        gap = np.abs(slope(part, infected, FEWER) - matrix.sum(axis=-1)).max(axis=-1)
        if not np.all(gap <= 1e-6 * size):
            raise _not_linear("A rate is not in proportion to the infected when they are few")
    if (silent := np.abs(F).max(axis=(-2, -1)) <= 1e-12 * size).any():
        none, many = (
            _net(infections, infected, point | dict.fromkeys(infected, x), shape)
            for x in (0.0, 100.0)
        )
        if (silent & ((many - none).real > 1e8 * np.abs(F).sum(axis=-1)).any(axis=-1)).any():
            raise _not_linear("Infection spreads from many cases here, but not from a few")

    # One more case must take nobody out of another compartment, nor undo an infection.
    point |= {flow.source: FEWER for flow in new if flow.source}
    undone = np.stack([slope(infections, [name], FEW) for name in infected], axis=-1)
    taken = V * (1 - np.eye(len(infected)))
    if (np.maximum(taken, -np.minimum(F, undone)).max(axis=(-2, -1)) > 1e-9 * size).any():
        raise ValueError(
            "A flow takes people from a compartment even when that is empty, or runs backwards, so "
            "the next-generation matrix does not apply. Write each direction as a flow of its own, "
            "with a rate that vanishes with its source."
        )

    endless = np.linalg.det(V) == 0  # somebody stays infected for ever
    V[endless] = np.eye(len(infected))
    stays = np.linalg.inv(V)  # the time spent in each compartment, by the one first entered
    longest = np.abs(stays).max(axis=(-2, -1))
    endless |= (stays.min(axis=(-2, -1)) < -1e-9 * longest) | (longest * size > 1e14)
    largest = np.abs(np.linalg.eigvals(F @ stays)).max(axis=-1)
    result = np.where(endless & (largest > 0), np.inf, largest)
    return result if result.ndim else float(result)


def _not_linear(why: str) -> ValueError:
    return ValueError(
        f"{why}, as with a power of I or a threshold. So one case has no fixed number of "
        "offspring, and this model has no reproduction number. Solve it instead, and compare the "
        "infections with the recoveries."
    )


def basic(model: Definition, start: Start, values: Values) -> Any:
    """R0: everyone whom infection has touched is first returned to the susceptibles."""
    infected, new, *_ = model.structure
    require(start.parameters, values, model.states)
    point, shape = _arrays(model, {**values, **start.state(values)})
    susceptible = list(dict.fromkeys(flow.source for flow in new if flow.source))
    links = [(flow.source, flow.target) for flow in model.flows if flow not in new]
    leads_to = {pool: reached([pool], [flow[:2] for flow in model.flows]) for pool in susceptible}
    touched = reached(infected, links)
    naive = [pool for pool in susceptible if pool not in touched]
    for pool in susceptible:  # one that a naive pool's people reach later is partly immune
        if not any(pool in leads_to[earlier] for earlier in naive):
            naive.append(pool)
    touched = reached(infected, [link for link in links if link[1] not in naive])
    for name in sorted(touched):
        # Each goes back to the pools that it came from, so that separate groups keep their sizes.
        pools = [pool for pool in naive if name in leads_to[pool]]
        total = sum(point[pool] + 1e-300 for pool in pools)
        point |= {p: point[p] + point[name] * ((point[p] + 1e-300) / total) for p in pools}
        point[name] = 0.0
    if not susceptible:
        return effective(model, point)
    if not any(flow.source is None and flow.target not in infected for flow in model.flows):
        result = effective(model, point)
        _warn_if_moving(model, point, shape, result)
        return result
    later, settled = _disease_free(model, point, shape)
    result = effective(model, point | later)
    # With no equilibrium there is still an R0, if it is the same wherever the hosts are going.
    if not settled.all() and not np.all(
        settled | np.isclose(result, effective(model, point), rtol=1e-6)
    ):
        raise ValueError(
            "This model has no R0, because without infection its hosts do not settle down: they "
            "grow without end, die out or cycle. Check that births balance deaths, and that N "
            'counts only the living (write a death as "S ->", or give N a value). '
            "model.rt(theta, start) gives the reproduction number at the start."
        )
    return result


def _warn_if_moving(model: Definition, point: Values, shape: tuple, at_start: Any) -> None:
    """Without births R0 is taken at the start, which vaccination and waning may not keep to."""
    infected, new, *_ = model.structure
    pools = {flow.source for flow in new}
    moves = [f[:2] for f in model.flows if f not in new and f.source not in infected and f.target]
    if any(source in pools and source in reached([target], moves) for source, target in moves):
        later, settled = _disease_free(model, point, shape)
        at_rest = effective(model, {**point, **later}) if settled.all() else at_start
        if not np.allclose(at_rest, at_start, rtol=1e-3):
            warn_user(
                f"R0 is {np.median(at_start):.3g} in the start's population, but the uninfected do "
                f"not stay as they start. At the disease-free equilibrium it is "
                f"{np.median(at_rest):.3g}. For that, start the model there."
            )


def _disease_free(
    model: Definition, point: Values, shape: tuple
) -> tuple[dict[str, Any], np.ndarray]:
    """Where births and deaths take the uninfected, and whether they settle there.

    If every rate is in proportion to the population, which may then grow or shrink for ever, it
    is the shares that settle, and the total is held as it was.
    """
    infected, new, *_ = model.structure
    flows = [f for f in model.flows if f not in new and f.source not in infected]
    read = {name for flow in model.flows for name in flow.rate.names}
    summed = "N" in read and np.isnan(point.get("N", np.nan)).any()
    read |= {name for size in read for name in model.members.get(size, ())}
    read |= set(model.counted) if summed else set()
    names = [name for name in model.compartments if name not in infected and name in read]

    def state(x: np.ndarray) -> dict[str, Any]:
        known = {**point, **{name: x[..., k] for k, name in enumerate(names)}}
        known |= {size: sum(known[c] for c in each) for size, each in model.members.items()}
        return known | ({"N": sum(known[name] for name in model.counted)} if summed else {})

    def drift(x: np.ndarray) -> np.ndarray:
        net = _net(flows, names, state(x), shape)
        return net - x * (net.sum(axis=-1) / x.sum(axis=-1))[..., None] if proportional else net

    first = np.stack([np.broadcast_to(point[name], shape) for name in names], axis=-1)
    proportional = first.any(axis=-1).all() and all(
        np.allclose(
            f.rate.evaluate(state(2 * first + 2)), 2 * f.rate.evaluate(state(first + 1)), 1e-12, 0
        )
        for f in flows
    )
    with np.errstate(all="ignore"):
        last, settled = settle(drift, first)
    moves = [flow[:2] for flow in model.flows if flow.source]
    for pool in {flow.source for flow in new if flow.source}:
        kin = np.isin(names, list(reached([pool], moves + [link[::-1] for link in moves])))
        settled &= last[..., kin].sum(axis=-1) >= 1e-6 * first[..., kin].sum(axis=-1)
    # Those who can only pile up, as the dead do in a compartment D, dilute N without end.
    ends = np.array([not any(flow.source == name for flow in model.flows) for name in names])
    filling = _net(flows, names, state(last), shape).real[..., ends].sum(axis=-1)
    settled &= filling <= 1e-12 * last.sum(axis=-1)
    return {name: last[..., k] for k, name in enumerate(names)}, settled
