"""The stage that asked for a figure and a sentence. Released notebooks still hold it."""

from typing import Any

import pandas as pd

from epiteach.lessons import retired
from epiteach.lessons.check_numbers import summarise
from epiteach.lessons.check_parts import combined, fault_of
from epiteach.lessons.exercises import Mistake, withhold
from epiteach.lessons.practical06 import check_answers as read
from epiteach.lessons.practical06 import check_reference as reference
from epiteach.lessons.practical06 import check_report as report
from epiteach.lessons.practical06.simulation import DATA
from epiteach.lessons.stages import stage

_PLOT_CREDIT = 0.3
_OWN_SENTENCE_CREDIT = 0.2  # for a sentence that is true to the wrong analysis
_SENTENCE_CREDIT = 0.7


def _report(
    data: pd.DataFrame, *, first: Any, last: Any, priors: Any, x: Any, draws: Any
) -> tuple[Any, str]:
    from epiteach.visuals import colours, figure  # grading must not wait for Matplotlib

    if DATA.practice_set() is None:
        print("This report is a stand-in. It follows your own diagnosis, right or wrong.")
    days = read.window(first, last, data)
    model = read.model(first, last, priors, data, x)
    low, high = model.band(model.draws())
    plot, ax = figure(alt="Daily cases on a log scale, with the revised model's 95% band.")
    ax.fill_between(days, low, high, color=colours.posterior, alpha=0.25, label="95% band")
    ax.plot(days, model.y, "o", color=colours.data, label="reports")
    ax.set(xlabel="day", ylabel="cases a day", yscale="log")
    ax.legend()

    doubling, r0, attack = reference.reported(read.table(draws))
    sentence = (
        "Cases doubled every {:.1f} days (95% interval {:.1f} to {:.1f}), so R0 was {:.2f} "
        "({:.2f} to {:.2f}), and with no control {:.0f}% ({:.0f} to {:.0f}%) would be infected."
    ).format(*summarise(doubling), *summarise(r0), *summarise(100 * attack))
    return plot, sentence


@stage("p06-report", points=5, data=DATA, result=_report, replaced_by=("p06-band", "p06-numbers"))
def plot_and_sentence(
    plot: Any,
    sentence: Any,
    data: pd.DataFrame,
    hidden: bool,
    *,
    first: Any,
    last: Any,
    priors: Any,
    snag: Any,
    snag_day: Any,
    x: Any,
    draws: Any,
) -> str:
    model = read.model(first, last, priors, data, x)
    fitted = model.draws()
    plot_fault = fault_of(_judge_plot, plot, model, fitted)
    credit = 0 if plot_fault else _PLOT_CREDIT

    # A sentence may have been typed from an earlier run of the chains, or from this one.
    own_fault = fault_of(_judge_sentence, sentence, reference.carry(fitted))
    if own_fault:
        own_fault = fault_of(_judge_sentence, sentence, read.table(draws))
    if DATA.withholds(hidden) and (plot_fault or own_fault):
        raise combined([plot_fault, own_fault], credit)
    withhold(DATA, hidden)

    days = read.window(first, last, data)
    right_draws = report.right_draws(model, days, read.diagnosis(snag, snag_day, data), data)
    if fault_of(_judge_sentence, sentence, right_draws):
        if own_fault:
            raise combined([plot_fault, own_fault], credit)
        wrong_analysis = Mistake(
            "Your sentence agrees with your own analysis, but not with the right one. Look again "
            "at your diagnosis, and at any other stage that is not yet correct."
        )
        raise combined([plot_fault, wrong_analysis], credit + _OWN_SENTENCE_CREDIT)
    if plot_fault:
        raise combined([plot_fault], _SENTENCE_CREDIT, "Your sentence is right.")
    return "Your numbers agree with the right analysis, and your plot shows how well it fits."


def _judge_plot(plot: Any, model: reference.Regression, fitted: pd.DataFrame) -> None:
    retired.judge_points(plot, "`plot`", model.y, "the count of each day in your window")
    retired.judge_log_scale(plot, "`plot`")
    low, high = model.band(fitted)
    name = "the revised model's 95% predictive band over your window"
    retired.judge_band(plot, "`plot`", low, high, name, log=True)


def _judge_sentence(sentence: Any, draws: pd.DataFrame) -> None:
    doubling, r0, attack = reference.reported(draws)
    quantities = [
        retired.Quantity.from_draws("the doubling time", doubling, retired.DOUBLING_TIME),
        retired.Quantity.from_draws("R₀", r0, retired.R0),
        retired.Quantity.from_draws("the final attack rate", attack, retired.ATTACK_RATE),
    ]
    retired.judge_sentence(sentence, "`sentence`", quantities)
