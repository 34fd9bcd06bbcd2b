"""The rules by which every lesson and practical marks a band."""

import numpy as np
import pytest

from epiteach.lessons.check_bands import band_of, judge_band, judge_runs, read_runs
from epiteach.lessons.check_parts import combined, earning
from epiteach.lessons.exercises import Mistake, Unsure

MEANS = np.geomspace(0.01, 300, 40)


def simulate(seed, means=MEANS, size=10):
    chances = size / (size + means)
    return np.random.default_rng(seed).negative_binomial(size, chances, (1000, len(means)))


RUNS = simulate(0)


@pytest.mark.parametrize("method", ["linear", "nearest", "lower", "higher", "median_unbiased"])
def test_any_definition_of_a_quantile_passes_even_if_it_is_rounded(method):
    low, high = np.quantile(RUNS, [0.025, 0.975], axis=0, method=method)
    assert judge_band(low, high, RUNS, "the runs") is None
    assert judge_band(low.round().tolist(), high.round().tolist(), RUNS, "the runs") is None


@pytest.mark.parametrize("level", [0.5, 0.8, 0.9, 0.99, 1.0])
def test_another_level_is_named(level):
    with pytest.raises(Mistake, match=f"holds {level:.0%}, and not 95%"):
        judge_band(*band_of(RUNS, level), RUNS, "the runs")


def test_other_slips_are_named():
    low, high = band_of(RUNS)
    look_alikes = {"That is twice the band.": 2 * RUNS}
    for edges, saying in [
        ((high, low), "swapped"),
        ((2 * low, 2 * high), "twice"),
        ((low + 5, high), "not the right edges"),
        ((low[1:], high), "each of the 40 days"),
    ]:
        with pytest.raises(Mistake, match=saying):
            judge_band(*edges, RUNS, "the runs", look_alikes=look_alikes)


def test_right_runs_pass_with_any_seed():
    for seed in range(1, 100):
        assert judge_runs(simulate(seed), "`runs`", RUNS, "") is None


@pytest.mark.parametrize(
    ("runs", "saying"),
    [(simulate(1, means=1.3 * MEANS), "not centred"), (simulate(1, size=30), "too little")],
)
def test_runs_of_another_model_are_refused(runs, saying):
    with pytest.raises(Mistake, match=saying):
        judge_runs(runs, "`runs`", RUNS, "")


@pytest.mark.parametrize(
    ("runs", "saying"), [(RUNS.T, "shape"), (RUNS[:200], "1,000 rows"), (RUNS + 0.5, "counts")]
)
def test_runs_of_the_wrong_form_are_refused(runs, saying):
    with pytest.raises(Mistake, match=saying):
        read_runs(runs, "`runs`", len(MEANS), "")


def test_a_doubt_survives_the_sharing_out_of_marks():
    with pytest.raises(Unsure) as caught, earning(0.4):
        raise Unsure("It may be right.")
    assert caught.value.credit == 0.4

    both = combined([Mistake("It is wrong."), None, caught.value], 0.2)
    assert isinstance(both, Unsure)
    assert (str(both), both.credit) == ("It is wrong. It may be right.", 0.2)
