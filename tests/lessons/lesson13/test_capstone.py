import functools

import numpy as np
import pytest

import epiteach as et
from epiteach.lessons import exercises
from epiteach.lessons.lesson13 import capstone, capstone_check

TASK = exercises.find(capstone.EXERCISE)
compute_reference = capstone_check.reference


@functools.cache
def cached_reference(counts):
    return compute_reference(np.array(counts))


def reference(cases):
    """The check's posterior takes a second, and most tests use the same outbreak."""
    return cached_reference(tuple(cases))


def right_answers(cases):
    posterior = reference(cases.to_numpy())
    r0 = posterior.marginal("R0")
    return {
        "r0_mean": r0.mean(),
        "r0_interval": r0.interval(0.95),
        "rho_mean": posterior.marginal("rho").mean(),
        "final_share": et.final_size(r0.mean()),
    }


def fit(cases, observe):
    model = et.Model({"S -> E": "R0 / 4 * S * I / N", "E -> I": "E / 3", "I -> R": "I / 4"})
    priors = {
        "R0": et.priors.Uniform(1, 5),
        "rho": et.priors.Uniform(0.05, 1),
        "E0": et.priors.LogNormal(np.log(10), 1),
    }
    start = {"S": "50000 - E0", "E": "E0"}
    return et.fit(et.Problem(model, start=start, data=cases, observe=observe, priors=priors), rng=1)


def answers_from(posterior):
    table = posterior.summary()
    return {
        "r0_mean": table.loc["R0", "mean"],
        "r0_interval": table.loc["R0", ["hdi_low", "hdi_high"]],
        "rho_mean": table.loc["rho", "mean"],
        "final_share": et.final_size(posterior.draws["R0"].ravel()[::50]).mean(),
    }


@pytest.fixture(scope="module")
def practice():
    return right_answers(capstone.simulate("practice", ""))


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def reuse_references(monkeypatch):
    monkeypatch.setattr(capstone_check, "reference", reference)


def test_an_outbreak_depends_on_the_id_and_the_secret_alone():
    mine = capstone.simulate("ann", "hush")
    assert mine.equals(capstone.simulate("ann", "hush"))
    assert not mine.equals(capstone.simulate("bo", "hush"))
    assert not mine.equals(capstone.simulate("ann", "other"))


def test_an_outbreak_is_the_same_in_every_release():
    # Grading makes it again, perhaps after an upgrade, so this is a promise and not a chance pin.
    cases = capstone.simulate("ann", "hush")
    assert (len(cases), cases.sum()) == (46, pytest.approx(14503, abs=2))


@pytest.mark.parametrize("student", ["ann", "s2"])
def test_the_grid_agrees_with_metropolis_and_a_poisson_fit_does_not(student):
    cases = capstone.simulate(student, "hush")
    cases.to_csv(capstone.FILE)
    posterior = fit(cases, et.observe.NegativeBinomial("rho * E_to_I", size=20))
    grid, chain = reference(cases.to_numpy()).summary(), posterior.summary()
    for name in ("R0", "rho"):
        error = 5 * grid.loc[name, "sd"] / np.sqrt(chain.loc[name, "ess"])
        for moment in ("mean", "sd"):
            assert chain.loc[name, moment] == pytest.approx(grid.loc[name, moment], abs=error)
    assert TASK.mark(answers_from(posterior), hidden=True).score == 8
    poisson = answers_from(fit(cases, et.observe.Poisson("rho * E_to_I")))
    assert "too narrow" in TASK.mark(poisson, hidden=True).message


def test_answers_typed_to_two_decimals_pass_at_once_in_practice(practice):
    assert TASK.mark({name: np.round(value, 2) for name, value in practice.items()}).score == 8


@pytest.mark.parametrize(
    ("name", "mistake", "saying"),
    [
        ("r0_mean", lambda right: right["r0_mean"] / 4, "looks like β"),
        ("r0_mean", lambda right: right["r0_mean"] - 0.3, "too low"),
        ("r0_interval", lambda right: (1, 5), "too wide"),
        ("r0_interval", lambda right: np.add(right["r0_interval"], 0.2), "wrong place"),
        ("r0_interval", lambda right: right["r0_interval"][::-1], "smaller number first"),
        ("rho_mean", lambda right: 100 * right["rho_mean"], "percentage"),
        ("final_share", lambda right: 100 * right["final_share"], "percentage"),
        ("final_share", lambda right: 1.0, "`final_share` is too high"),
        ("rho_mean", lambda right: right["rho_mean"] / 4, "`rho_mean` is too low"),
        ("final_share", lambda right: 1 - 1 / right["r0_mean"], "threshold"),
        ("final_share", lambda right: right["final_share"] * right["rho_mean"], "unreported"),
        ("final_share", lambda right: ..., "Fill in `final_share`"),
    ],
)
def test_each_mistake_is_named_and_costs_a_quarter(practice, name, mistake, saying):
    result = TASK.mark(practice | {name: mistake(practice)})
    assert result.score == 6
    assert saying in result.message


def test_a_final_share_that_follows_from_a_wrong_r0_is_not_blamed_on_another_mistake(practice):
    result = TASK.mark(practice | {"r0_mean": 1.5, "final_share": et.final_size(1.5)})
    assert result.score == 4 and "follows from your `r0_mean`" in result.message


def test_a_fresh_practice_set_has_its_own_answers(practice, monkeypatch):
    # Setting it in this way puts it back after the test.
    monkeypatch.setattr(capstone.DATA, "_requested_practice_set", None)
    result = TASK.mark(right_answers(capstone.outbreak(practice=2)))
    assert result.score == 8 and "practice set 2" in result.message
    assert TASK.mark(practice).score < 8


def test_a_handed_out_outbreak_gives_nothing_away_before_grading(practice):
    cases = capstone.simulate("s1", "hush")
    cases.to_csv(capstone.FILE)
    mine = right_answers(cases)
    assert TASK.mark(mine) == TASK.mark(practice)
    assert TASK.mark(mine).verdict == "Ready to hand in"
    assert (TASK.mark(mine, hidden=True).score, TASK.mark(practice, hidden=True).score) == (8, 0)
