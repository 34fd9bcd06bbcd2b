"""The check of an exercise that only earlier editions of lesson 16 have."""

from epiteach.lessons import retired
from epiteach.lessons.check_parts import earning
from epiteach.lessons.exercises import exercise
from epiteach.lessons.lesson16.checks import SEEN_SO_FAR, read_mean_draws


@exercise("16-delay", points=3, replaced_by="16-true-delay")
def delay(mean_draws: object, delay_plot: object) -> str:
    draws = read_mean_draws(mean_draws)
    with earning(2 / 3):
        retired.judge_histogram(delay_plot, "`delay_plot`", draws, "`mean_draws`")
    with earning(5 / 6):
        retired.judge_mark(delay_plot, "`delay_plot`", SEEN_SO_FAR, 0.05, "the mean of `delays`")
    return "The posterior holds the true 6 days. The mean of the delays seen so far is far outside."
