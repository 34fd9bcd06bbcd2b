"""The check of an exercise that only earlier editions of lesson 15 have."""

from epiteach.data import datasets
from epiteach.lessons import retired
from epiteach.lessons.check_parts import earning
from epiteach.lessons.exercises import exercise
from epiteach.lessons.lesson15.checks import IMMUNE_BAND, judge_immune_r0, judge_verdict


@exercise("15-immune", points=4, replaced_by="15-missing-boys")
def immune(immune_r0: object, immune_plot: object, verdict: object) -> str:
    judge_immune_r0(immune_r0)
    low, high = IMMUNE_BAND
    what = "`immune_plot`"
    with earning(0.5):
        retired.judge_points(immune_plot, what, datasets.boarding_school(), "the 14 counts")
        retired.judge_band(immune_plot, what, low, high, 'the 95% band of the new `"reported"`')
    return judge_verdict(verdict)
