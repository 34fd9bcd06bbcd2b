"""The shared judge of sentences: what it passes, what it doubts, and what it is sure is wrong."""

import numpy as np
import pytest

from epiteach.lessons import retired
from epiteach.lessons.exercises import Mistake, Unsure
from epiteach.lessons.retired import Quantity, judge_sentence

R0 = Quantity("R₀", 2.61, (2.31, 2.94), 0.04, retired.R0)
REPORTED = Quantity("the share reported", 0.38, (0.31, 0.46), 0.01, retired.SHARE_REPORTED)
DOUBLING = Quantity("the doubling time", 4.2, (3.7, 4.9), 0.05, retired.DOUBLING_TIME)
ATTACK = Quantity("the attack rate", 0.95, (0.9, 0.97), 0.004, retired.ATTACK_RATE)
NEVER = Quantity("the share never infected", 0.2, (0.17, 0.23), 0.004, retired.NEVER_INFECTED)

SHIP = [R0, REPORTED]
GROWTH = [DOUBLING, R0, ATTACK]
SURVEY = [NEVER]

RIGHT = [
    (SHIP, "R0 was 2.61 (95% interval 2.31 to 2.94), and 38% of cases were reported (31% to 46%)."),
    (SHIP, "Without days [3, 4], R0 was 2.6 (2.3 to 2.9), and 38.0% were reported (31 to 46%)."),
    (SHIP, "At first R0 was 2.61 [2.31, 2.94] and we saw a share of 0.380 [0.310, 0.460]."),
    (SHIP, "The share reported is 0.38 (0.31-0.46) and $R_0$ is 2.6 (95% HDI 2.3-2.9)."),
    (SHIP, "We find 2.6 (2.3–2.9) for R₀ and 38% (31–46%) for the share reported."),
    (SHIP, "R0 was 2,6 (2,3 to 2,9), and the share reported was 0,38 (0,31 to 0,46)."),
    (SHIP, "R0 was 2.6 on day 14 (2.3 to 2.9), and of 5,000 cases 38% were reported (31 to 46)."),
    (SHIP, "R0 and the share reported were 2.6 (2.3 to 2.9) and 0.38 (0.31 to 0.46)."),
    (SHIP, "R0 was 2.6 and the share reported 38%, with intervals 2.3 to 2.9 and 31 to 46%."),
    (SHIP, "R0, from the reports, was 2.6 (2.3-2.9); 38% (31-46%) were seen, and the rest missed."),
    (SHIP, "R0 is between 2.3 and 2.9, most likely 2.6, and rho is 0.38, between 0.31 and 0.46."),
    (SHIP, "Each case infected 2.6 others (2.3 to 2.9), and 38% (31 to 46%) were detected."),
    (
        GROWTH,
        "From day 14 to day 40, allowing for wider testing, cases doubled every 4.2 days (95% "
        "interval 3.7 to 4.9), so R0 was 2.61 (95% interval 2.31 to 2.94); with even mixing, no "
        "immunity at the start and no change in behaviour, 95% (95% interval 90 to 97) of people "
        "would be infected.",
    ),
    (
        GROWTH,
        "Cases double in 4.2 days (95% CrI 3.7-4.9), R0 is 2.6 [2.3, 2.9], and if we do not act "
        "95% (90-97%) are infected if they do not get vaccinated.",
    ),
    (SURVEY, "At age 20, 20.0% have never been infected (95% interval 17.0 to 23.0)."),
    (SURVEY, "We estimate that 20% of 20-year-olds have never had rubella (17 to 23%)."),
    (SURVEY, "About 20% are still at risk at that age (17-23%), and the rest are immune."),
]

DOUBTFUL = [
    (SHIP, "R0 was 0.38 and the share reported 2.6."),
    (SHIP, "R0 was 0.38 (0.31 to 0.46) and the share reported 2.6 (2.3 to 2.9)."),
    (SHIP, "Allowing for reporting, R0 was 0.38 (0.31-0.46) and the share reported 2.6 (2.3-2.9)."),
    (SHIP, "R0 and the share reported were 0.38 (0.31 to 0.46) and 2.6 (2.3 to 2.9)."),
    (SHIP, "R0 was 2.6 (0.31 to 0.46) and the share reported 0.38 (2.3 to 2.9)."),
    (SHIP, "R0 was 2.3 (2.6 to 2.9) and the share reported 0.38 (0.31 to 0.46)."),
    (SHIP, "R0 was 2.6 (2.3 to 2.9), and 38% of cases were missed (31 to 46%)."),
    (SHIP, "R0 was 2.6 (2.3 to 2.9), and 38% of cases were not reported (31 to 46%)."),
    (SHIP, "R0 was 2.6 (2.3 to 2.9), and 38% of cases went unreported (31 to 46%)."),
    (SHIP, "R0 was 2.6 (2.3 to 2.9), and 62% of cases were missed (54 to 69%)."),
    (SHIP, "R0 was 2.6 (2.3 to 2.9), and 0.38% of cases were reported (0.31% to 0.46%)."),
    (SHIP, "R0 was 2.6 (2.3 to 2.9), and about a third of the cases were reported."),
    (SHIP, "R0 was 2.6 (90% interval 2.3 to 2.9), and 38% were reported (31 to 46%)."),
    (SHIP, "R0 was 2.6 ± 0.3, and the share reported was 0.38 ± 0.07."),
    (SHIP, "The answers that we got are 2.6 (2.3 to 2.9) and 0.38 (0.31 to 0.46)."),
    (GROWTH, "Cases double in 2.6 days (2.3-2.9), R0 is 4.2 (3.7-4.9), 95% (90-97%) are infected."),
    (GROWTH, "Cases double in 4.2 days (3.7-4.9), R0 is 2.6 (2.3-2.9), 95% (90-97%) escape it."),
    (SURVEY, "At age 20, 20% have been infected (95% interval 17 to 23)."),
    (SURVEY, "Of people who are 20, 45% have never been infected (17 to 23)."),
    (SURVEY, "At age 20, 20% test negative (95% interval 17 to 23)."),
    (SURVEY, "At age 20, 80% have been infected (95% interval 77 to 83)."),
    (SURVEY, "At age 20, 45% of 20-year-olds have never been infected (17 to 23)."),
]

WRONG = [
    (SHIP, 2.6),
    (SHIP, ...),
    (SHIP, " "),
    (SHIP, "R0 was {r0['mean']:.2f}, and the share reported was {rho:.2f}."),
    (SHIP, "R0 was 7.5 (7.1 to 7.9), and 9% of cases were reported (8 to 11%)."),
    (SURVEY, "At age 20, 45% have never been infected (95% interval 41 to 49)."),
]


@pytest.mark.parametrize(("quantities", "sentence"), RIGHT)
def test_a_right_sentence_passes(quantities, sentence):
    judge_sentence(sentence, "`sentence`", quantities)


@pytest.mark.parametrize(("quantities", "sentence"), DOUBTFUL)
def test_a_doubtful_sentence_is_left_to_a_person(quantities, sentence):
    with pytest.raises(Unsure, match="could not confirm") as caught:
        judge_sentence(sentence, "`sentence`", quantities)
    assert caught.value.credit < 1


@pytest.mark.parametrize(("quantities", "sentence"), WRONG)
def test_what_no_marker_would_accept_is_a_sure_loss(quantities, sentence):
    with pytest.raises(Mistake) as caught:
        judge_sentence(sentence, "`sentence`", quantities)
    assert not isinstance(caught.value, Unsure)


def test_the_credit_is_the_share_of_the_quantities_that_were_confirmed():
    sentence = "R0 was 2.6 (2.3 to 2.9), and 38% of cases were missed (31 to 46%)."
    with pytest.raises(Unsure, match="says that 38 is the share reported") as caught:
        judge_sentence(sentence, "`sentence`", SHIP)
    assert caught.value.credit == 0.5


def test_a_quantity_from_draws_accepts_another_run():
    ours, theirs = np.random.default_rng(0).lognormal(1, 0.2, size=(2, 2000))
    median, low, high = np.quantile(theirs, [0.5, 0.025, 0.975])
    sentence = f"We estimate that R0 was {median:.1f} (95% interval {low:.1f} to {high:.1f})."
    judge_sentence(sentence, "`sentence`", [Quantity.from_draws("R₀", ours, retired.R0)])
