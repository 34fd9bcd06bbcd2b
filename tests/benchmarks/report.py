"""Print the results as Markdown, and gather those that have a target."""

import textwrap

import numpy as np


def figure(value):
    """Three significant figures, with no exponent."""
    return f"{float(f'{value:.3g}'):,.{max(2 - int(np.floor(np.log10(abs(value) or 1))), 0)}f}"


def duration(seconds):
    return f"{figure(1000 * seconds)} ms" if seconds < 1 else f"{figure(seconds)} s"


def ratio(value):
    return f"{figure(value)}×"


class Report:
    def __init__(self):
        self._targets = []

    def text(self, text):
        print(textwrap.fill(text, 100), end="\n\n", flush=True)

    def table(self, title, about, columns, rows):
        print(f"## {title}\n")
        self.text(about)
        for row in (columns, ["---"] * len(columns), *rows):
            print("| " + " | ".join(map(str, row)) + " |")
        print(flush=True)

    def speed_up(self, work, value, must, aim=None):
        """Note a ratio that should be high."""
        self._note(work, ratio(value), "×", must, aim, lambda target: value >= target)

    def time_limit(self, work, seconds, must, aim=None):
        """Note a time that should be low."""
        self._note(work, duration(seconds), " s", must, aim, lambda target: seconds <= target)

    def growth_limit(self, work, value, must, aim=None):
        """Note a ratio of two of our own times that should be low."""
        found = f"{ratio(value)} as long"
        self._note(work, found, "× or less", must, aim, lambda target: value <= target)

    def all_of(self, work, passed):
        """Note how many rows of a table are within their limits."""
        found = f"{sum(passed)} of {len(passed)}"
        self._note(work, found, "", len(passed), None, lambda target: sum(passed) == target)

    def _note(self, work, found, unit, must, aim, reaches):
        result = "**missed**" if not reaches(must) else "aim met" if aim and reaches(aim) else "met"
        self._targets.append([work, found, f"{must}{unit}", f"{aim}{unit}" if aim else "", result])

    def targets(self):
        if self._targets:
            columns = ["Work", "Measured", "Must reach", "Aim", "Result"]
            about = "A ratio says how many times faster epiteach is, unless it says otherwise."
            self.table("Targets", about, columns, self._targets)
