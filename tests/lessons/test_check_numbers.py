"""The rules by which every practical marks an estimate and its interval."""

import numpy as np
import pandas as pd
import pytest

from epiteach.lessons.check_numbers import (
    Reported,
    RightAnalysis,
    judge_numbers,
    read_summary,
    share_reported,
)
from epiteach.lessons.exercises import Deferred, Mistake, Unsure
from epiteach.lessons.own_data import with_snags
from epiteach.sampling.diagnostics import hdi

R0 = np.random.default_rng(0).lognormal(0.9, 0.2, 4000)
RHO = np.random.default_rng(1).beta(38, 62, 4000)
DATA = with_snags("own.csv", "ab", lambda uniform, snag: pd.DataFrame({"cases": [uniform()]}))


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def central(draws, tail=0.025):
    return np.quantile(draws, [0.5, tail, 1 - tail])


def judge(r0_summary, rho_summary, right_draws=(R0, RHO), hidden=True):
    """The check's remark, or the exception with which it ends."""
    quantities = [
        Reported(name="R₀", answer=read_summary(r0_summary, "`r0`"), draws=R0, source="`post`"),
        share_reported(rho_summary, "`rho`", RHO, "`post`"),
    ]

    def right_analysis():
        return RightAnalysis.from_draws("leaves out day 9", quantities, right_draws)

    try:
        return judge_numbers(quantities, right_analysis, DATA, hidden)
    except (Mistake, Deferred) as outcome:
        return outcome


@pytest.mark.parametrize("estimate", [np.mean, np.median])
@pytest.mark.parametrize("interval", [hdi, lambda draws: central(draws)[1:]])
@pytest.mark.parametrize("decimals", [3, 12])
def test_either_estimate_passes_with_either_interval(estimate, interval, decimals):
    answers = [np.round([estimate(draws), *interval(draws)], decimals) for draws in (R0, RHO)]
    assert judge(*answers) == "Your numbers agree with the right analysis."


@pytest.mark.parametrize(
    ("r0_summary", "rho_summary", "credit", "saying"),
    [
        (central(RHO), central(R0), 0, "given your numbers for the share reported"),
        (central(R0), central(1 - RHO), 0.5, "share that was missed"),
        (central(R0), central(100 * RHO), 0.5, "percentages"),
        (central(R0, 0.05), central(RHO, 0.05), 0.5, "holds 90%"),
        ((R0.mean(), *hdi(R0, 0.9)), central(RHO), 0.75, "holds 90%"),
        (central(R0)[[0, 2, 1]], central(RHO), 0.75, "swapped"),
        (np.sort(central(R0)), central(RHO), 0.5, "wrong order"),
        (central(R0) + 1, central(RHO), 0.5, "not the mean or median"),
        (R0.mean(), central(RHO), 0.5, "three numbers"),
        ("2.5 (1.7 to 3.6)", central(RHO), 0.5, "numeric"),
        ((2.5, np.nan, 3), central(RHO), 0.5, "NaN"),
        ((0, -np.inf, np.inf), central(RHO), 0.5, "not the mean or median"),
    ],
)
def test_a_slip_is_named_and_is_a_sure_loss(r0_summary, rho_summary, credit, saying):
    outcome = judge(r0_summary, rho_summary)
    assert type(outcome) is Mistake
    assert outcome.credit == credit
    assert saying in str(outcome)


def test_numbers_from_another_run_go_to_review():
    outcome = judge(central(R0), central(RHO) + 0.25 * RHO.std())
    assert isinstance(outcome, Unsure)
    assert outcome.credit == 0.5


def test_numbers_that_are_too_rounded_to_show_their_level_go_to_review():
    draws = np.random.default_rng(2).normal(2, 0.045, 4000)
    answer = read_summary((2.0, 1.9, 2.1), "`r0`")
    quantity = Reported(name="R₀", answer=answer, draws=draws, source="`post`")
    right = RightAnalysis.from_draws("", [quantity], [draws])
    with pytest.raises(Unsure, match="without rounding"):
        judge_numbers([quantity], lambda: right, DATA, hidden=True)


def test_a_true_summary_of_the_wrong_analysis_earns_a_quarter():
    outcome = judge(central(R0), central(RHO), right_draws=(R0 + 1, RHO + 0.2))
    assert type(outcome) is Mistake
    assert outcome.credit == 0.25


@pytest.mark.parametrize("tail", [0.025, 0.05])
def test_only_grading_tells_a_student_about_the_right_analysis(tail):
    DATA.simulate("ann", "hush").to_csv(DATA.file)
    answers = central(R0, tail), central(RHO)
    if_right = judge(*answers, hidden=False)
    if_wrong = judge(*answers, right_draws=(R0 + 1, RHO), hidden=False)
    assert (repr(if_right), vars(if_right)) == (repr(if_wrong), vars(if_wrong))
    assert "day 9" not in str(if_right)
    assert "leaves out day 9" in str(judge(*answers))
