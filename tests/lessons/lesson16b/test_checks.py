import numpy as np
import pytest
from scipy import signal

import epiteach as et
from epiteach.lessons.lesson16b.checks import JULY_LOG_RT, JULY_LOG_TOTAL

DELAY = et.intervals.Gamma(7, 3)


def test_convolve(exercise):
    task = exercise("16b-convolve")
    task.passes(delayed=lambda x, delay: list(signal.lfilter(delay, 1, x)))
    task.fails("check expected", delayed=lambda x, delay: x, credit=0)
    # On the first test case alone, this looks like a sum over later days.
    task.fails("check expected", delayed=lambda x, delay: x * delay[0], credit=0)
    task.fails("shape", delayed=np.convolve)

    slips = {
        "reversed": task.model.replace("delay[d] *", "delay[-1 - d] *"),
        "leaves out lag 0": task.model.replace("range(min(", "range(1, min("),
        "negative index": task.model.replace("min(t + 1, len(delay))", "len(delay)"),
        "whole numbers": task.model.replace("zeros(len(infections))", "zeros_like(infections)"),
    }
    for saying, code in slips.items():
        task.fails(saying, code, credit=1 / 3)
    task.fails("a day late", delayed=lambda x, delay: signal.lfilter([0, *delay], 1, x))


def test_seen(exercise):
    def by_age(delay, complete, days_ago):
        arrived = [*complete, *[1] * days_ago]
        return sum(share * arrived[days_ago - d] for d, share in enumerate(delay[: days_ago + 1]))

    task = exercise("16b-seen")
    task.passes(share_seen=by_age)
    task.fails("check expected", share_seen=lambda *_: 0.5, credit=0)
    task.fails("use `complete` too", share_seen=lambda delay, _, ago: delay[: ago + 1].sum())
    task.fails("reversed", share_seen=lambda delay, shares, ago: by_age(delay, shares[::-1], ago))
    task.fails("still unseen", share_seen=lambda *arguments: 1 - by_age(*arguments))


def july_runs(delay, today="2021-07-18", ahead=14):
    cases = et.datasets.england_covid()["2021-04-26":today]
    problem = et.rt_problem(cases, et.intervals.Gamma(5, 2), delay, complete=[1])
    post = et.fit(problem, sampler="nuts", rng=1, warn=False)
    return et.predict(problem, post, runs=4000, ahead=ahead, rng=2)


def total_of_last(days, runs):
    return runs.reported.unstack().iloc[:, -days:].sum(axis=1)


@pytest.fixture(scope="module")
def july():
    return july_runs(DELAY)


def test_the_checks_figures_for_july_are_the_posteriors(july):
    rt = july.Rt.unstack()["2021-07-11"]
    for draws, (mean, sd) in (rt, JULY_LOG_RT), (total_of_last(14, july), JULY_LOG_TOTAL):
        assert np.log(draws).mean() == pytest.approx(mean, abs=0.1 * sd)
        assert np.log(draws).std() == pytest.approx(sd, rel=0.1)


def test_july(exercise, july):
    total = total_of_last(14, july)
    right = {"july_runs": july, "july_total": total, "july_verdict": "b"}
    task = exercise("16b-july")
    task.passes(**right | {"july_runs": july.loc[:299], "july_total": list(total[:300])})

    wrong_runs = [
        ("as it stands", july.unstack()),
        ("as it stands", 1.33),
        ("at least 200", july.loc[:9]),
        ("go from 2021-04-26 to 2021-07-18", july_runs(DELAY, ahead=0)),
        ("not from the posterior", july_runs(delay=None)),
        ("not from the posterior", july_runs(DELAY, today="2021-08-01", ahead=0)),
    ]
    for saying, runs in wrong_runs:
        task.fails(saying, **right | {"july_runs": runs}, credit=0)

    for days in 7, 13, 15:
        task.fails("14 days", **right | {"july_total": total_of_last(days, july)}, credit=0.5)
    task.fails("thousands", **right | {"july_total": total / 1000}, credit=0.5)
    task.fails("more draws", **right | {"july_verdict": "c"}, credit=0.75)


def test_briefing(exercise):
    task = exercise("16b-briefing")
    task.passes(school_reply="B", rival_reply="a")
    task.fails("What set the estimate", school_reply="a", rival_reply="a", credit=0)
    task.fails("section 6", school_reply="b", rival_reply="b", credit=0.5)
