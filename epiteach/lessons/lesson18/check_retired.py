"""The check of an exercise that only earlier editions of lesson 18 have."""

from epiteach.lessons import retired
from epiteach.lessons.check_parts import earning
from epiteach.lessons.exercises import exercise
from epiteach.lessons.lesson18.checks import judge_lost, read_r_draws


@exercise("18-mended", points=3, replaced_by="18-corrected")
def mended(r_draws: object, r_plot: object, lost: object) -> str:
    draws = read_r_draws(r_draws)
    with earning(1 / 3):
        retired.judge_histogram(r_plot, "`r_plot`", draws, "`r_draws`")
    return judge_lost(lost)
