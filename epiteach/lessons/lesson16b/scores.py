"""The table that sums up lesson 16b's backtest."""

import pandas as pd


def report_card(scores: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Each method's mean scores, and its lead over the `baseline`, for each number of weeks ahead.

    `scores` has the rows of `et.score` by date, with the columns "method" and "weeks_ahead".
    """
    rows = {}
    for weeks_ahead, of_horizon in scores.groupby("weeks_ahead"):
        crps = of_horizon.pivot(columns="method", values="crps")
        for method, own in of_horizon.groupby("method", sort=False):
            # The methods forecast the same weeks, so their differences are paired.
            lead = crps[baseline] - crps[method]
            rows[weeks_ahead, method] = {
                "mean CRPS": own["crps"].mean(),
                "lead over the baseline": lead.mean(),
                "its standard error": lead.sem(),
                "share in the 95% interval": own["in_95"].mean(),
            }
    return pd.DataFrame(rows).T.rename_axis(["weeks ahead", "method"]).round(3)
