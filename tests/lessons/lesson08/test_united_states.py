"""Lesson 08's October analysis must run on the United States, with the one line that it gives."""

import re
from pathlib import Path

import numpy as np
import pytest

import epiteach as et
from epiteach.course import notebooks

WILD = Path(__file__).parents[4] / "shared" / "data" / "wild"
pytestmark = pytest.mark.skipif(not WILD.is_dir(), reason="../shared/data/wild is missing")


@pytest.mark.filterwarnings("error", "default::ResourceWarning")
def test_october_in_the_united_states():
    (path,) = notebooks.select(notebooks.shipped("lessons"), ["08"])
    cells = notebooks.read(path).cells
    first, last = (
        next(i for i, cell in enumerate(cells) if heading in cell.source)
        for heading in ("October 2020: a question", "### Exercise 4")
    )
    line = re.search(r"```python\n(.*)\n```", cells[first].source)[1]
    file = repr(str(WILD / "jhu_confirmed_global.csv"))
    setup = [cell.source for cell in cells if "setup" in cell.metadata.get("tags", [])]
    england, *analysis = [cell.source for cell in cells[first:last] if cell.cell_type == "code"]
    assert england == "cases, N = et.datasets.england_covid(), 56e6"

    names = {}
    for source in *setup, re.sub(r'"\w+\.csv"', lambda _: file, line), *analysis:
        exec(source, names)

    october, totals = names["october"].data, names["cases"].cumsum()
    assert len(october) == 28 and names["N"] == 328.2e6
    assert list(totals[october.index[[0, -1]]]) == [7_268_654, 8_864_064]
    assert names["first_try"].summary()["r_hat"].max() < 1.02
    regression = et.growth_rate(october, "negative_binomial")
    for days, post in names["october_fits"].items():
        summary = post.summary()
        assert summary["r_hat"].max() < 1.01 and summary["ess"].min() > 1000
        # G is the growth rate while S = N, so depletion puts it a little above the regression's.
        assert summary.loc["G", "mean"] == pytest.approx(regression.rate, abs=regression.se / 2)
        log_gamma = np.log(post.draws["gamma"] * days)
        assert (log_gamma.mean(), log_gamma.std()) == pytest.approx((0, 0.25), abs=0.04)
        assert np.median(post.draws["R0"]) == pytest.approx(1 + regression.rate * days, abs=0.015)
