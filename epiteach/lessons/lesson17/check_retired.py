"""The check of an exercise that only earlier editions of lesson 17 have."""

from epiteach.lessons import retired
from epiteach.lessons.check_parts import earning
from epiteach.lessons.exercises import exercise
from epiteach.lessons.lesson17.checks import judge_choice, read_extra_years


@exercise("17-years", points=4, replaced_by="17-years-lost")
def years(extra_years: object, years_plot: object, choice: object) -> str:
    extra = read_extra_years(extra_years)
    units = (1, 1 / 1000)  # years, or thousands of years
    with earning(0.5):
        retired.judge_histogram(years_plot, "`years_plot`", extra, "`extra_years`", units=units)
    return judge_choice(choice)
