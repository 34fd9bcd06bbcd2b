import numpy as np
import pandas as pd


def test_weeks(exercise):
    task = exercise("13-weeks")
    task.passes(weekly_sums=lambda d: [sum(d[i : i + 7]) for i in range(0, len(d) - 6, 7)])
    task.passes(weekly_sums=lambda d: pd.Series(d).rolling(7).sum()[6::7])
    task.fails("should give 3 sums", weekly_sums=lambda d: 210.0, credit=0)
    task.fails("return", weekly_sums=lambda d: None)
    task.fails("as zero", weekly_sums=lambda d: np.nansum(d.reshape(-1, 7), axis=1), credit=0.25)
    task.fails("keep its place", weekly_sums=lambda d: pd.Series(d).rolling(7).sum()[6::7].dropna())
    task.fails("not a week", weekly_sums=lambda d: np.add.reduceat(d, range(0, len(d), 7)))
    task.fails("left over", weekly_sums=lambda d: d.reshape(-1, 7).sum(axis=1), credit=0.5)
    task.fails("first day", weekly_sums=lambda d: d[len(d) % 7 :].reshape(-1, 7).sum(axis=1))


def test_coverage(exercise):
    def by_loop(replicas, observed, prob):
        hits = [
            np.percentile(column, 50 - 50 * prob) <= y <= np.percentile(column, 50 + 50 * prob)
            for column, y in zip(replicas.T, observed, strict=True)
            if np.isfinite(y)
        ]
        return sum(hits) / len(hits)

    task = exercise("13-coverage")
    task.passes(coverage=by_loop)
    task.fails("lie in their band", coverage=lambda replicas, observed, prob: prob, credit=0)
    task.fails("not a miss", task.model.replace("[~np.isnan(observed)]", ""), credit=0.5)
    task.fails("edge", task.model.replace("<=", "<"), credit=0.5)
    task.fails("each tail", task.model.replace("(1 - prob) / 2, (1 + prob) / 2", "1 - prob, prob"))
    task.fails("own column", task.model.replace(", axis=0", ""), credit=0)
    task.fails("percentage", task.model.replace("return ", "return 100 * "))


def test_periods(exercise):
    task = exercise("13-periods")
    task.passes(r0_slow=1.9, conclusion="(C)")
    task.fails("1.3 days", r0_slow=1.41, conclusion="c", credit=0)
    task.fails("all 92 days", r0_slow=2.82, conclusion="c", credit=0)
    for wrong in "abd":
        task.fails(r0_slow=1.93, conclusion=wrong, credit=0.5)


def test_verdict(exercise):
    task = exercise("13-verdict")
    task.passes(advice_1="D", advice_2="(b)", advice_3=" a")
    task.fails("1 case in 4,000", advice_1="c", advice_2="b", advice_3="a", credit=2 / 3)
    task.fails("still rising", advice_1="c", advice_2="c", advice_3="c", credit=0)
    task.fails("in quotes", advice_1=1, advice_2="b", advice_3="a")
