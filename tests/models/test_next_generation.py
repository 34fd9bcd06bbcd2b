from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epiteach as et

THETA = {"beta": 0.6, "gamma": 0.2, "alpha": 0.3, "mu": 0.01, "delta": 0.04, "omega": 0.1}
START = {"S": 700, "I": 100}
VITAL = {"S ->": "mu * S", "I ->": "mu * I"}


@pytest.mark.parametrize(
    ("model", "exact"),
    [
        (et.models.si(), np.inf),
        *((make(), 3) for make in (et.models.sir, et.models.sis, et.models.sirs, et.models.seirs)),
        (et.models.seird(), 0.6 / 0.21),
        (et.models.msir(), 0.6 / 0.21 * 0.04 / 0.05),
        (et.Model({"S -> I": "beta * S * I", "I -> R": "gamma * I"}), 3 * 800),
        (et.Model({"S -> I": "beta * S * I / (S + I + R)", "I -> R": "gamma * I"}), 3),
        (et.Model({"S -> I": "beta * S * (I + 2) / N", "I -> R": "gamma * I"}), 3),
        (et.Model({"-> I": "beta * I", "I -> S": "gamma * I"}), 3),
        (et.Model({"-> S": "5", "S -> I": "beta * S * I"} | VITAL), 0.6 * 500 / 0.01),
        (et.Model({"-> S": "3 * mu * N", "S -> I": "beta * S * I / N"} | VITAL), 60),
        (
            et.Model({"S -> I": "beta * S * W", "-> W": "I", "W ->": "4 * W", "I ->": "gamma * I"}),
            0.6 * 800 / 4 / 0.2,
        ),
    ],
    ids=repr,
)
def test_r0_matches_the_textbook(model, exact):
    assert model.r0(THETA, START) == pytest.approx(exact, rel=1e-6)


def test_sidarthe():
    entry = et.models.sidarthe
    assert entry().r0(entry.theta, entry.start) == pytest.approx(2.3782, abs=5e-5)


def test_seair_takes_its_transmission_rate_from_the_latent_mean():
    entry = et.models.seair
    exact = np.exp(-0.8 - 0.45) * (0.8 + 0.1 * 0.2 / 0.142) / 0.34
    assert entry().r0(entry.theta | {"lockdown": 1}, entry.start) == pytest.approx(exact)


def test_hosts_and_vectors_keep_their_own_numbers():
    flows = {"S -> I": "a * S * Y", "I -> R": "I / 5", "X -> Y": "b * X * I", "Y -> X": "Y / 10"}
    r0 = et.Model(flows).r0({"a": 1e-4, "b": 2e-4}, {"S": 990, "I": 10, "X": 4000, "Y": 1000})
    assert r0 == pytest.approx(np.sqrt(1e-4 * 1000 * 10 * 2e-4 * 5000 * 5))


def test_r0_ignores_immunity_and_rt_does_not():
    sir, start = et.models.sir(), {"S": 490, "I": 10, "R": 500}
    assert sir.r0({"beta": np.array([0.2, 0.6]), "gamma": 0.2}, start) == pytest.approx([1, 3])
    table = sir.solve(THETA, start, [0, 10, 20])
    np.testing.assert_allclose(sir.rt(THETA, table), 3 * table.S / 1000)


def test_a_model_without_infection_says_so():
    with pytest.raises(ValueError, match="no flow is an infection"):
        et.Model({"I -> R": "gamma * I"}).r0(THETA, {"I": 1})


SIR = {"S -> I": "0.6 * S * I / N", "I -> R": "0.2 * I"}
TOWN = {"S": 990, "I": 10}


@pytest.mark.parametrize(
    ("flows", "exact"),
    [
        ({"S -> I": "S * (1 - exp(-0.6 * I / N))"}, 3),
        ({"S -> I": "max(0, 0.6 * S * I * (1 + I) / N)"}, 3),
        ({"S -> I": "0.6 * S * I / N * min(1, max(0, S - 500))"}, 3),
        ({"I -> R": "min(0.2 * I, 5) + 0.1 * I / (1 + I)"}, 2),
        ({"I -> R": "0.2 * I + I ** 2"}, 3),
        ({"S -> V": "S * I / N", "V -> S": "V"}, 3),  # vaccination in a scare
        ({"I -> R": "0.1 * I", "I -> D": "1e-4 * I * (S + I + R)", "R -> S": "R"}, 3),
        ({"I -> R": "0.2 * I", "R -> I": "0.1 * R", "R ->": "0.1 * R"}, 6),  # relapse
        ({"-> S": "0.1 * N"}, 3),  # no equilibrium, but one R0 all the way
        ({"-> S": "7"}, 3),
        ({"S -> I": "S * I / 1e4", "-> S": "9", "S -> D": "S / 100", "I -> D": "I / 10"}, 0.3),
        (
            {"S -> I": "S * I / 1e4", "-> S": "N * N / 800", "S ->": "S * (0.9 + (N / 2400) ** 2)"},
            None,
        ),
        ({"I -> J": "I", "J -> I": "0.3 * J", "I -> R": "0 * I", "S -> I": "S * (I + J)"}, np.inf),
    ],
    ids=str,
)
def test_r0_off_the_beaten_track(flows, exact):
    if exact is None:  # hosts with an Allee effect, above their threshold
        exact = np.roots([1 / 2400**2, -1 / 800, 0.9]).max() / 1e4 / 0.2
    assert et.Model(SIR | flows).r0({}, TOWN) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize(
    ("flows", "says"),
    [
        ({"S -> I": "0.6 * S * I ** 0.97 / N"}, "not in proportion"),
        ({"S -> I": "0.6 * S * I ** 1.05 / N"}, "not in proportion"),
        ({"I -> R": "sqrt(I)"}, "not in proportion"),
        ({"S -> I": "0.6 * S * I ** 2 / N"}, "not from a few"),
        ({"S -> I": "0.6 * S * max(0, I - 5) / N"}, "not from a few"),
        ({"S -> I": "S * I / 1e3", "-> S": "7"}, "do not settle"),
        ({"S -> I": "S * I / 1e3", "-> S": "N * (1 - N / 1e4)", "S ->": "2 * S"}, "do not settle"),
        ({"-> S": "10", "S -> D": "S / 100", "I -> D": "I / 100"}, "do not settle"),
        ({"-> S": "N / 100", "S -> D": "S / 100", "I -> D": "I / 100"}, "do not settle"),
        ({"R -> I": "0.01 * R + R * I / N", "R ->": "R"}, "relapse"),
        ({"S -> I": "0.6 * S * I / N - 0.1 * I"}, "runs backwards"),
        ({"S -> E": "S * I / N", "E -> I": "E", "E -> Q": "I"}, "when that is empty"),
    ],
    ids=str,
)
def test_a_model_with_no_r0_is_refused(flows, says):
    with pytest.raises(ValueError, match=says):
        et.Model(SIR | flows).r0({}, TOWN)


def test_a_start_that_is_no_equilibrium_is_pointed_out():
    model = et.Model(SIR | {"S -> V": "0.03 * S", "V -> S": "0.01 * V"})
    with pytest.warns(UserWarning, match="R0 is 3 in the start.*equilibrium it is 0.75"):
        assert model.r0({}, TOWN) == pytest.approx(3)
    assert model.r0({}, {"S": 240, "I": 10, "V": 750}) == pytest.approx(0.75)


def test_rt_treats_a_typed_out_population_as_it_does_n():
    typed = et.Model(SIR | {"S -> I": "0.6 * S * I / (S + I + R)"})
    assert typed.rt({}, {"S": 1e-20, "I": 300, "R": 700}) == pytest.approx(0)
    assert typed.rt({}, {"S": 400, "I": 300, "R": 300}) == pytest.approx(1.2)


@pytest.mark.filterwarnings("ignore:N adds up all the compartments")
@settings(max_examples=75, derandomize=True, deadline=None, database=None)
@given(
    stages=st.integers(1, 3),
    groups=st.integers(1, 2),
    incidence=st.sampled_from(["{} / N", "{} / (N + 3 * I0_0)", "(1 - exp(-{} / N))", "{} / 1e3"]),
    hosts=st.sampled_from(["closed", "balanced", "recruited", "logistic"]),
    extras=st.sets(st.sampled_from(["reinfection", "waning", "importation", "treatment", "scare"])),
    seed=st.integers(0, 10**6),
)
def test_r0_of_generated_models(stages, groups, incidence, hosts, extras, seed):
    """Against the expected infections from each stage, added up along a case's way."""
    rng = np.random.default_rng(seed)
    mu = 0.0 if hosts == "closed" else rng.uniform(0.001, 0.02)
    leave, spread = rng.uniform(0.1, 1, (2, groups, stages))
    spread[:, : stages - 1] *= rng.integers(2, size=stages - 1)  # some stages are latent
    mixing, size = rng.uniform(0.1, 1, (groups, groups)), rng.uniform(100, 900, groups)
    flows, start, pools = {}, {}, size if hosts in ("closed", "balanced") else 3 * size
    for g in range(groups):
        path = [f"S{g}", *(f"I{g}_{k}" for k in range(stages)), f"R{g}"]
        terms = [f"{mixing[g, h] * x} * I{h}_{k}" for (h, k), x in np.ndenumerate(spread) if x]
        force = incidence.format(f"({' + '.join(terms)})")
        flows[f"S{g} -> {path[1]}"] = f"S{g} * ({force}{' + 1e-4' * ('importation' in extras)})"
        for k, (here, there) in enumerate(pairwise(path[1:])):
            faster = "reinfection" in extras and k < stages - 1
            flows[f"{here} -> {there}"] = f"{here} * ({leave[g, k]}{f' + {force}' * faster})"
        if "treatment" in extras:
            flows[f"{path[-2]} -> R{g}"] += f" + 0.3 * {path[-2]} / (1 + {path[-2]})"
            leave[g, -1] += 0.3
        if "waning" in extras:
            flows[f"R{g} -> S{g}"] = f"0.01 * R{g}"
        if "scare" in extras:
            flows[f"S{g} -> R{g}"] = f"S{g} * {path[-2]} / N"
        alive = f"({' + '.join(path)})"
        births = {
            "balanced": f"{mu} * {alive}",
            "recruited": f"{mu * pools[g]}",
            "logistic": f"{alive} * ({mu} + 0.4 * (1 - {alive} / {pools[g]}))",
        }
        if mu:
            flows |= {f"-> S{g}": births[hosts]} | {f"{c} ->": f"{mu} * {c}" for c in path}
        start |= {f"S{g}": 0.9 * size[g], path[1]: 0.02 * size[g], f"R{g}": 0.08 * size[g]}
    arriving = np.cumprod(np.c_[np.ones(groups), leave / (leave + mu)], axis=1)[:, :-1]
    output = (arriving * spread / (leave + mu)).sum(axis=1)
    matrix = pools[:, None] * mixing * output / (1e3 if "1e3" in incidence else pools.sum())
    shuffled = {arrow: flows[arrow] for arrow in rng.permutation(list(flows))}
    exact = np.abs(np.linalg.eigvals(matrix)).max()
    assert et.Model(shuffled).r0({}, start) == pytest.approx(exact, rel=1e-6)
