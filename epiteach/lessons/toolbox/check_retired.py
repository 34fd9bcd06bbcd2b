"""The check of an exercise that only earlier editions of the toolbox have."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from epiteach.lessons import retired
from epiteach.lessons.check_parts import earning
from epiteach.lessons.exercises import exercise


@exercise("toolbox-band", points=2, replaced_by="toolbox-quantiles")
def band(band_plot: Callable, rng: np.random.Generator) -> str:
    times = np.arange(10, 55, 5)
    curves = pd.DataFrame(rng.lognormal(3, 1, size=(200, len(times))), columns=times)
    low, median, high = np.quantile(curves, [0.05, 0.5, 0.95], axis=0)
    plot = band_plot(curves.copy())
    what = "what `band_plot` returns"

    retired.judge_points(plot, what, median, "the median of each column")
    with earning(0.25):
        retired.judge_curve(plot, what, times, median, "the median against `curves.columns`")
    with earning(0.5):
        for edge in (low, high):
            retired.judge_curve(plot, what, times, edge, "a 90% band, from quantile 0.05 to 0.95")
    return "You will draw this picture in every practical."
