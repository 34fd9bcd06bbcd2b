"""The look that every figure in the course shares."""

from functools import cache
from typing import Any

import matplotlib
from matplotlib.rcsetup import cycler

WIDTH = 8.6  # inches at 100 dots each: a notebook's output area on a 1366-pixel screen


class colours:
    """Colours by what they stand for, from Okabe and Ito's palette for colour-blind readers."""

    posterior = accepted = "#0072B2"  # blue: also any estimate, fit or sample
    rejected = wrong = "#D55E00"  # vermilion: also a trap's result
    proposal = "#E69F00"  # orange: also an envelope or a second estimate
    truth = "#009E73"  # green: also an exact answer; draw it dashed
    prior = "#CC79A7"  # purple
    data = "#222222"
    muted = "#8A8A8A"  # contours, guide lines
    band = "#E8E8E8"  # a shaded range

    # For several lines that have no meanings of their own, such as chains.
    series = (posterior, proposal, truth, prior, "#56B4E9", wrong, data, muted)


# The options for a line that shows a true value, as in ``ax.axvline(0.5, **TRUTH)``.
TRUTH: dict[str, Any] = {"color": colours.truth, "linestyle": "--", "label": "truth"}

# The default axis labels of some common parameters.
SYMBOLS = {
    "alpha": "α",
    "beta": "β",
    "gamma": "γ",
    "theta": "θ",
    "sigma": "σ",
    "tau": "τ",
    "b0": "b₀",
    "b1": "b₁",
    "b2": "b₂",
}


@cache
def use_style() -> None:
    """Give Matplotlib the course's settings, once, so that later changes by the user hold."""
    matplotlib.rcParams.update(
        {
            # Opaque white, so that black text can be read in JupyterLab's dark theme too.
            "figure.facecolor": "white",
            "axes.facecolor": "white",
            "figure.dpi": 100,
            "figure.constrained_layout.h_pad": 0.06,
            "figure.constrained_layout.w_pad": 0.06,
            "font.size": 10,
            "axes.titlesize": 10.5,
            "axes.titleweight": "bold",
            "axes.titlelocation": "left",
            "axes.edgecolor": "#555555",
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.prop_cycle": cycler(color=colours.series),
            "axes.axisbelow": True,
            "grid.color": colours.band,
            "xtick.labelsize": 9,
            "ytick.labelsize": 9,
            "legend.fontsize": 9,
            "legend.frameon": False,
            "lines.linewidth": 1.6,
            "lines.markersize": 4.5,
            "date.converter": "concise",
        }
    )
