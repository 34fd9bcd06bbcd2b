import numpy as np
import pytest
from scipy import signal

import epiteach as et
from epiteach.lessons.lesson16b.checks import JULY_LOG_RT, JULY_LOG_TOTAL


def test_convolve(exercise):
    task = exercise("16b-convolve")
    task.passes(delayed=lambda x, delay: list(signal.lfilter(delay, 1, x)))
    task.fails("check expected", delayed=lambda x, delay: x, credit=0)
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


def july_runs(delay):
    cases = et.datasets.england_covid()["2021-04-26":"2021-07-18"]
    problem = et.rt_problem(cases, et.intervals.Gamma(5, 2), delay)
    post = et.fit(problem, sampler="nuts", rng=1, warn=False)
    runs = et.predict(problem, post, runs=4000, ahead=14, rng=2)
    return runs.Rt.unstack(), runs.reported.unstack()


@pytest.fixture(scope="module")
def july():
    return july_runs(et.intervals.Gamma(7, 3))


def test_the_checks_figures_for_july_are_the_posteriors(july):
    rt, reported = july
    quantities = [
        (rt["2021-07-11"], JULY_LOG_RT),
        (reported.iloc[:, -14:].sum(axis=1), JULY_LOG_TOTAL),
    ]
    for draws, (mean, sd) in quantities:
        assert np.log(draws).mean() == pytest.approx(mean, abs=0.1 * sd)
        assert np.log(draws).std() == pytest.approx(sd, rel=0.1)


def test_july(exercise, july):
    rt, reported = july
    total = reported.iloc[:, -14:].sum(axis=1)
    right = {"july_rt": rt["2021-07-11"], "july_total": total, "july_verdict": "b"}
    task = exercise("16b-july")
    task.passes(**right | {"july_rt": list(rt["2021-07-11"][:300])})

    task.fails("on 11 July", **right | {"july_rt": rt["2021-07-18"]}, credit=0)
    task.fails("draws themselves", **right | {"july_rt": 1.33}, credit=0)
    task.fails("one number for each run", **right | {"july_rt": rt}, credit=0)
    without_delay, _ = july_runs(delay=None)
    task.fails("`delay`", **right | {"july_rt": without_delay["2021-07-11"]}, credit=0)

    second_week = reported.iloc[:, -7:].sum(axis=1)
    task.fails("14 days", **right | {"july_total": second_week}, credit=0.375)
    task.fails("more draws", **right | {"july_verdict": "c"}, credit=0.75)


def test_briefing(exercise):
    task = exercise("16b-briefing")
    task.passes(school_reply="B", rival_reply="a")
    task.fails("What set the estimate", school_reply="a", rival_reply="a", credit=0)
    task.fails("section 6", school_reply="b", rival_reply="b", credit=0.5)
