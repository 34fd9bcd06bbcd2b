"""A second peak of equal weight is found, or warned of."""

import warnings

import numpy as np
import pytest

import epiteach as et

P = et.priors


def problem(flows, start, observed, truth, priors, days=80):
    model, observe = et.Model(flows), et.observe.Poisson(observed)
    data = observe.simulate(model.solve(truth, start, range(1, days)), truth, rng=1)
    return et.Problem(model, start, data, observe, priors)


TWO_PEAKS = {
    "two stages, as a rate and a period": lambda: problem(
        {"S -> E": "3 * a * S * I / N", "E -> I": "E / b", "I -> R": "a * I"},
        {"S": 3e5, "E": 20},
        "I_to_R",
        {"a": 0.25, "b": 1.0},
        {"a": P.LogNormal(-0.7, 1), "b": P.LogNormal(0.7, 1)},
    ),
    "two stages, by half-life and rate": lambda: problem(
        {"A -> B": "0.693 * A / a", "B -> C": "b * B"},
        {"A": "n"},
        "B_to_C",
        {"a": 1.5, "b": 0.08, "n": 2e4},
        {"a": P.LogNormal(1.3, 1), "b": P.LogNormal(-1.65, 1), "n": P.LogNormal(9, 1)},
    ),
    "either side of the best temperature": lambda: problem(
        {"S -> I": "exp(-((a - 25) / 8) ** 2) * S * I / N", "I -> R": "b * I"},
        {"S": 1e5, "I": 10},
        "S_to_I",
        {"a": 18, "b": 0.2},
        {"a": P.Uniform(5, 45), "b": P.LogNormal(-1.5, 0.5)},
    ),
}


@pytest.mark.parametrize("name", TWO_PEAKS)
def test_no_seed_misses_a_peak_in_silence(name):
    twins = TWO_PEAKS[name]()
    for seed in range(12):
        chains = 1 if seed % 2 else 4  # R-hat cannot speak for one chain
        with pytest.warns(et.ConvergenceWarning) as said:
            et.fit(twins, draws=200, warmup=200, chains=chains, rng=seed)
        assert "2 peaks of like weight" in str(said[0].message)


def test_a_given_start_does_not_hide_the_other_peak():
    twins = TWO_PEAKS["either side of the best temperature"]()
    with pytest.warns(et.ConvergenceWarning, match="a = (18|32).*; a = (32|18)"):
        post = et.fit(twins, draws=1000, start={"a": 18, "b": 0.2}, rng=1)
    assert np.ptp(post.draws["a"]) < 1


def test_a_prior_that_rules_one_out_ends_the_warning():
    twins = TWO_PEAKS["either side of the best temperature"]()
    single = twins.replace(priors=twins.priors | {"a": P.Normal(15, 3)})
    with warnings.catch_warnings(action="error"):
        for seed in range(5):
            assert et.fit(single, draws=1000, rng=seed).draws["a"].max() < 19
