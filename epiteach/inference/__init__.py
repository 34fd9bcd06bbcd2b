"""A model joined to data: likelihoods, fits, filters and forecasts.

To follow how a `Problem` is prepared, read:

    problem.py            the problem as its user sees it
    preparation.py        the steps, in the class `Prepared`
    reports.py            the data are read and checked
    schedule.py           each report gets its period
    option_checks.py      the delays and other `reporting_options.py` are checked against those
    stated_priors.py      the priors and fixed values are checked
    report_formulas.py    what changes from day to day is applied day by day
    reporting.py          what each report is expected to be, or `daily_reporter.py` with a delay

`rt_problems.py` makes one such problem ready to fit.

To follow `particle_filter`, read:

    filtering.py     the filter as its user sees it
    movers.py        what propagates and weighs the particles
    filter_loop.py   the loop itself: `sweep`
    resampling.py    how parents are chosen

To follow `fit` or `pmcmc`, read:

    fitting.py         `fit`, with the part that only NUTS needs in `nuts_fitting.py`
    particle_mcmc.py   `pmcmc`, with the density that it samples in `filter_target.py`
    chain_starts.py    where the chains start, around the peaks that `peak_search.py` finds
    problem_chains.py  the steps that both share

Both make a log density from a `Problem`, and hand it to the chains of `epiteach.sampling`.

`predicting.py` lists the files behind `predict` and `forecast`. `comparing.py` and `scoring.py`
judge a fit by what it predicts.

Nothing here knows what kind of model it has. It asks the parts in `models/protocol.py`.
"""
