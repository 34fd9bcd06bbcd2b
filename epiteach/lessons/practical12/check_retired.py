"""The stage that asked for a figure and a sentence. Notebooks that were handed out hold it."""

from typing import Any

import numpy as np
import pandas as pd

from epiteach.lessons import retired
from epiteach.lessons.check_bands import band_of
from epiteach.lessons.check_parts import combined, fault_of
from epiteach.lessons.exercises import Mistake, withhold
from epiteach.lessons.practical12 import check_answers as answers
from epiteach.lessons.practical12 import check_reference as reference
from epiteach.lessons.practical12.check_reference import Rng
from epiteach.lessons.practical12.simulation import DATA
from epiteach.lessons.stages import stage

_PLOT_CREDIT = 0.2
_SENTENCE_CREDIT = 0.2  # for reporting one's own fit, right or wrong
_ANALYSIS_CREDIT = 0.6


def _report(data: pd.Series, *, post: Any) -> tuple[Any, str]:
    from epiteach.visuals import fan  # checks do without Matplotlib

    alt = "The reports, under a band for the true number of new infections on each day."
    plot = fan(data.index, answers.new_infections(post), data, ylabel="new cases a day", alt=alt)
    r0, rho = (np.quantile(post.draws[name], [0.5, 0.025, 0.975]) for name in answers.KNOWN)
    return plot, (
        f"R0 was {r0[0]:.2f} (95% credible interval {r0[1]:.2f} to {r0[2]:.2f}), and "
        f"{rho[0]:.0%} of infections were reported ({rho[1]:.0%} to {rho[2]:.0%})."
    )


@stage("p12-report", points=5, data=DATA, result=_report, replaced_by=("p12-band", "p12-numbers"))
def report(
    my_plot: Any,
    sentence: Any,
    data: pd.Series,
    rng: Rng,
    hidden: bool,
    *,
    problem: Any,
    post: Any,
    bad_days: Any,
) -> str:
    answers.judge_form(post)
    trusted = reference.without(data, answers.read_days(bad_days))
    plot_fault = fault_of(_judge_plot, my_plot, trusted, post)
    credit = 0 if plot_fault else _PLOT_CREDIT

    if sentence_fault := fault_of(_judge_sentence, sentence, post):
        raise combined([plot_fault, sentence_fault], credit)
    credit += _SENTENCE_CREDIT
    if plot_fault and DATA.withholds(hidden):
        raise combined([plot_fault], credit)
    withhold(DATA, hidden)

    if analysis_fault := fault_of(_judge_analysis, post, data, problem, rng):
        raise combined([plot_fault, analysis_fault], credit)
    if plot_fault:
        raise combined([plot_fault], credit + _ANALYSIS_CREDIT)
    return "Your plot shows the hidden outbreak, and your sentence agrees with the right analysis."


def _judge_plot(plot: Any, trusted: pd.Series, post: Any) -> None:
    retired.judge_points(plot, "`my_plot`", trusted, "the reports")
    low, high = band_of(answers.new_infections(post))
    name = "the 95% band of each day's new infections in `post.paths`"
    retired.judge_band(plot, "`my_plot`", low, high, name, x=trusted.index)


def _judge_sentence(sentence: Any, post: Any) -> None:
    quantities = [
        retired.Quantity.from_draws("R₀", post.draws["R0"], retired.R0),
        retired.Quantity.from_draws(
            "the share reported", post.draws["rho"], retired.SHARE_REPORTED
        ),
    ]
    retired.judge_sentence(sentence, "`sentence`", quantities)


def _judge_analysis(post: Any, data: pd.Series, problem: Any, rng: Rng) -> None:
    if not answers.agrees(post, answers.right_posterior(data, problem, rng)):
        raise Mistake(
            "Your sentence reports your own fit, but the right analysis gives other numbers. "
            "Look again at `bad_days`, and at the fit that leaves them out."
        )
