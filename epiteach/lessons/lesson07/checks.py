"""Checks for lesson 07, on compartment models."""

from collections.abc import Callable

import numpy as np

from epiteach.lessons.exercises import Mistake, exercise, number, numbers, pick
from epiteach.models.model import Model


@exercise("07-slopes", points=2)
def slopes(story_slopes: Callable, rng: np.random.Generator) -> str:
    for _ in range(4):
        x, (beta, alpha, gamma, h) = rng.uniform(100, 5000, 4), rng.uniform(0.05, 0.95, 4)
        result = story_slopes(x.copy(), beta, alpha, gamma, h)
        found = numbers(result, "`story_slopes(...)`", shape=(4,))
        infection, onset, recovery = beta * x[0] * x[2] / x.sum(), alpha * x[1], gamma * x[2]
        right = [(1 - h) * recovery - infection, infection - onset, onset - recovery, h * recovery]
        wrong = [name for name, ok in zip("SEIR", np.isclose(found, right), strict=True) if not ok]
        if not wrong:
            continue
        where = f"Look at the equation for {' and '.join(wrong)}."
        if abs(found.sum()) > 1e-6 * abs(found).sum():
            raise Mistake(
                "Your slopes do not add up to zero, so people appear or vanish. Each flow needs a "
                f"minus where it leaves and a plus where it arrives. {where}",
                credit=0.5 if len(wrong) == 1 else 0,
            )
        if wrong == ["S", "R"] and np.isclose(found[3], (1 - h) * recovery):
            raise Mistake("The share $h$ goes to R, and the share $1 - h$ to S.", credit=0.5)
        if wrong == ["S", "E"] and np.isclose(found[1] + onset, beta * x[0] * x[2]):
            raise Mistake("The force of infection is $\\beta I/N$. Divide by $N$.", credit=0.5)
        if wrong == ["S", "E"]:
            raise Mistake("Infections are $\\beta SI/N$, where $N$ is the sum of all four.", 0.5)
        raise Mistake(f"The population is conserved, but a flow is wrong or missing. {where}")
    return "Your four slopes add up to zero, whatever the state."


@exercise("07-heun", points=2)
def heun(heun_step: Callable, rng: np.random.Generator) -> str:
    for _ in range(4):
        x, dt, mix = rng.uniform(1, 2, 3), rng.uniform(0.2, 0.8), rng.normal(size=(3, 3))

        def f(x: np.ndarray, mix: np.ndarray = mix) -> np.ndarray:
            return x * (mix @ x)

        found = numbers(heun_step(f, x.copy(), dt), "`heun_step(f, x, dt)`", shape=(3,))
        here, there = f(x), f(x + dt * f(x))
        if np.allclose(found, x + dt * (here + there) / 2):
            continue
        for slope, message, credit in (
            (here, "That is Euler's step. Measure the slope at its end too.", 0),
            (there, "You used only the slope at the end. Average the two.", 0.5),
            (here + there, "You added the two slopes. Halve their sum.", 0.5),
            ((here + f(x + here)) / 2, "The trial step needs its `dt` too.", 0.5),
            (
                f(x + dt / 2 * here),
                "That is the midpoint method: of order 2, but not Heun's.",
                0.75,
            ),
            ((here + f(x + dt / 2 * here)) / 2, "The trial step should be a whole `dt`.", 0.5),
            ((here + there) / 2 - x / dt, "That is the change. Add it to `x`.", 0.5),
        ):
            if np.allclose(found, x + dt * slope):
                raise Mistake(message, credit)
        raise Mistake("That is not `x` plus `dt` times the average of the two slopes.")
    return "It costs two slopes a step, and is far more than twice as accurate."


@exercise("07-order", points=2)
def order(solver_order: float, verdict: str) -> str:
    found = number(solver_order, "`solver_order`")
    if abs(found - 2) < 0.2:
        raise Mistake("The error falls by a factor of 2 at each halving. Which power of 2 is that?")
    if abs(found - 1) > 0.2:
        raise Mistake("Divide each error by the next. If the steps double, that ratio is $2^q$.")
    verdicts = {
        "a": "Heun's errors should fall to a quarter at each halving, and these do not.",
        "b": "The errors head steadily for zero, so it is solving the right equations.",
        "c": "It converges, but at first order. A test with one small step would have missed that.",
    }
    return pick(verdict, "c", verdicts, credit=0.5)


def _isolation(infection: str, recovery: str = "gamma * Q") -> Model:
    flows = {"S -> I": infection, "I -> R": "gamma * I", "I -> Q": "delta * I", "Q -> R": recovery}
    return Model(flows)


def _net_rates(model: Model, values: dict[str, float]) -> list[float]:
    return [
        sum(f.rate.evaluate(values) * ((f.target == x) - (f.source == x)) for f in model.flows)
        for x in "SIQR"
    ]


@exercise("07-isolation", points=3)
def isolation(isolation: Model, delta_needed: float, rng: np.random.Generator) -> str:
    if not isinstance(isolation, Model):
        raise Mistake("`isolation` should be an `et.Model({...})`.")
    if set(isolation.compartments) != set("SIQR"):
        raise Mistake("The compartments should be S, I, Q and R.")
    names = ["beta", "gamma", "delta", "c"]
    if extra := sorted(set(isolation.parameters) - set(names)):
        raise Mistake(f"Use only `beta`, `gamma`, `delta` and `c`, and not `{extra[0]}`.")
    values = dict(zip([*"SIQR", *names], rng.uniform(0.1, 1, 8), strict=True))
    values |= {"N": sum(values[name] for name in "SIQR"), "t": 0.0}
    infection, found = "beta * S * (I + c * Q) / N", _net_rates(isolation, values)
    if not np.allclose(found, _net_rates(_isolation(infection), values)):
        for model, message in (
            (_isolation("beta * S * I / N"), "People in Q still transmit, at `c` times the rate."),
            (_isolation("beta * S * (I + c * Q)"), "Divide the infections by `N`."),
            (_isolation(infection, "0"), "Nobody leaves Q. The isolated recover too."),
        ):
            if np.allclose(found, _net_rates(model, values)):
                raise Mistake(message, credit=1 / 3)
        raise Mistake(
            "A flow is wrong or missing. Compare `diagram(isolation)` with the description. Each "
            "rate is a whole rate, in people a day, so it includes the compartment being left."
        )
    if delta_needed is ...:
        raise Mistake("Your model is right.", credit=2 / 3)
    delta = number(delta_needed, "`delta_needed`")
    theta = {"beta": 0.5, "gamma": 0.2, "c": 0.2}

    def enough(rate: float) -> bool:
        run = isolation.solve(theta | {"delta": rate}, {"S": 9990, "I": 10}, np.arange(200))
        return bool((run["I"] + run["Q"]).max() < 1000)

    if not 0 < delta < 10 or not enough(delta):
        raise Mistake("Your model is right, but at that rate `I + Q` passes 1,000.", credit=2 / 3)
    if delta > 0.05 and enough(delta - 0.05):
        raise Mistake("Your model is right, but a smaller rate is enough.", credit=2 / 3)
    return "Isolating half of the cases cuts $R_0$ from 2.5 to 1.5, and the peak by three fifths."
