"""The stages that asked for a figure and a sentence. Notebooks that were handed out hold them."""

from typing import Any

import numpy as np
import pandas as pd

from epiteach.inference.problem import Problem
from epiteach.lessons import retired
from epiteach.lessons.check_bands import band_of
from epiteach.lessons.check_parts import earning
from epiteach.lessons.exercises import Mistake, Unsure, withhold
from epiteach.lessons.practical09 import check_answers as answers
from epiteach.lessons.practical09 import check_results as results
from epiteach.lessons.practical09.check_revision import is_right_analysis
from epiteach.lessons.practical09.simulation import DATA
from epiteach.lessons.stages import stage
from epiteach.sampling.posterior import Posterior


def _chart(data: pd.Series, *, revised: Problem, revised_post: Posterior) -> Any:
    """The reports over the revised model's predictions."""
    from epiteach.visuals import fan  # checks do without Matplotlib

    replicates = results.predicted(revised, revised_post, "reported", 1000, 1)
    return fan(data.index, replicates, data, ylabel="cases reported per day")


@stage("p09-plot", points=2, data=DATA, result=_chart, replaced_by="p09-band")
def plotted(
    chart: Any, data: pd.Series, rng: np.random.Generator, *, revised: Any, revised_post: Any
) -> str:
    try:
        # A logarithmic axis cannot show the zeros, so they may have been left out.
        retired.judge_points(chart, "`chart`", data.where(data > 0), "the reports")
    except Unsure as unsure:
        unsure.credit = 0.25  # for a labelled figure
        raise

    replicates = results.predicted(revised, revised_post, "reported", 2000, rng)
    low, high = band_of(replicates)
    with earning(0.5):
        name = "the revised model's 95% predictive band"
        retired.judge_band(chart, "`chart`", low, high, name, x=data.index)
    return "With the right diagnosis, nearly all the points lie in the band, in no pattern."


def _sentence(*, revised_post: Posterior) -> str:
    """The learner's own revised fit in a sentence, so it says nothing about their diagnosis."""
    r0, rho = results.summaries(revised_post=revised_post)
    return (
        f"At the start R0 was {r0[0]:.2f} (95% interval {r0[1]:.2f} to {r0[2]:.2f}), and "
        f"{rho[0]:.1%} of cases were reported ({rho[1]:.1%} to {rho[2]:.1%})."
    )


@stage("p09-sentence", points=4, data=DATA, result=_sentence, replaced_by="p09-numbers")
def reported(
    sentence: Any,
    data: pd.Series,
    hidden: bool,
    *,
    snag: Any,
    day: Any,
    revised: Any,
    revised_post: Any,
) -> str:
    own = results.read_diagnosis(snag, day)
    answers.insist(revised_post, Posterior, "revised_post")
    r0, rho = results.r0_and_rho(revised_post)
    quantities = [
        retired.Quantity.from_draws("R₀", r0, retired.R0),
        retired.Quantity.from_draws("the share reported", rho, retired.SHARE_REPORTED),
    ]
    faithful_credit = 0.5
    try:
        retired.judge_sentence(sentence, "`sentence`", quantities)
    except Mistake as mistake:
        mistake.credit *= faithful_credit
        raise
    withhold(DATA, hidden)

    if not is_right_analysis(data, own, revised, revised_post):
        raise Mistake(
            "The sentence reports your fit faithfully, but that is not the right analysis of these "
            "data. Look again at your diagnosis, and at the prior of your new parameter.",
            faithful_credit,
        )
    return "Your numbers agree with an independent fit of the right model."
