import re

import numpy as np
import pytest
from scipy import special, stats

import epiteach as et
from epiteach.lessons import exercises
from epiteach.lessons.own_data import stream
from epiteach.lessons.practical06 import check_reference as reference
from epiteach.lessons.practical06 import simulation
from epiteach.lessons.practical06.simulation import DATA, SNAGS
from epiteach.sampling.diagnostics import hdi
from epiteach.visuals import figure

STAGES = ["window", "priors", "fit", "diagnosis", "refit", "r0", "band", "numbers"]
NOISE = "rng.negative_binomial(k, k / (k + np.exp(log_mu)))"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.load()


def mark(id, names, hidden=True, **answers):
    return exercises.find(f"p06-{id}").mark(names | answers, hidden)


def read_off(residuals, days, kind):
    """The day that the hint's table gives."""
    jumps = np.diff(residuals, prepend=residuals[0])
    return days[{"a": jumps, "b": -jumps}.get(kind, residuals).argmax()]


def analyse(data, kind, first, last, draws=2500, seed=1):
    """A sound analysis, with other priors and in another style than the model answer's."""
    rng, days = np.random.default_rng(seed), np.arange(first, last + 1)
    t, y = days - first, data.cases.loc[first:last].to_numpy()
    means, sds = np.array([3.45, 0.15, 3.1, 0]), np.array([0.6, 0.045, 0.8, 2])
    priors = dict(zip(reference.NAMES, map(stats.norm, means, sds), strict=False))

    def fit(*terms):
        design = np.array([t**0, t, 0 * t, *terms])
        n = len(design)

        def logp(theta):
            k, log_mu = np.exp(theta[2]), theta @ design
            days = y * log_mu - (y + k) * np.log(k + np.exp(log_mu)) - special.betaln(k, y)
            z = (theta - means[:n]) / sds[:n]
            return days.sum() + len(y) * k * theta[2] - z @ z / 2

        names = [*priors, "c"][:n]
        return logp, et.metropolis(
            logp, means[:n], None, draws, 1000, 4, rng, names=names, warn=False
        )

    def counts(log_mu, log_k):
        return rng.poisson(np.exp(log_mu) * rng.gamma(k := np.exp(log_k), 1 / k, log_mu.shape))

    a, G, log_k = rng.normal(means[:3], sds[:3], (1000, 1, 3)).transpose(2, 0, 1)
    simulated = counts(a + G * np.arange(28), log_k)
    logp, post = fit()
    a, G, log_k = post.to_frame().median()
    mu = np.exp(a + G * t)
    residuals = (y - mu) / np.sqrt(mu * (1 + mu / np.exp(log_k)))
    day = read_off(residuals, days, kind)
    x = {"c": days == day, "d": np.maximum(days - day + 1, 0)}.get(kind, days >= day)
    refit = fit(x)[1]
    table = refit.to_frame().assign(Tc=rng.normal(5, 0.4, 4 * draws))
    table["R0"] = (1 + table.G * (table.Tc / 2) ** 2 / table.Tc) ** 4
    table["z"] = et.final_size(table.R0)
    a, G, log_k, c = table.to_numpy()[:, :4].T[..., None]
    predicted = counts(a + G * t + c * x, log_k)[rng.choice(len(table), 1000)]
    low, high = np.percentile(predicted, [2.5, 97.5], axis=0)
    plot, ax = figure(alt="Counts in a band.")
    ax.semilogy(data.index, data.cases, ".")
    ax.fill_between(days, low, high)
    ax.set(xlabel="day", ylabel="cases")
    found = np.quantile([np.log(2) / table.G, table.R0, 100 * table.z], [0.5, 0.025, 0.975], axis=1)
    words = (
        "Cases double in {:.1f} days (95% CrI {:.1f}-{:.1f}), R0 is {:.1f} [{:.1f}, {:.1f}], "
        "and with no control {:.0f}% ({:.0f}-{:.0f}%) are infected."
    )
    return {
        **{"first": first, "last": last, "priors": priors, "simulated": simulated},
        **{"logp": logp, "post": post, "residuals": residuals, "snag": kind, "snag_day": day},
        **{"x": x, "refit": refit, "draws": table, "plot": plot},
        **{"predicted": predicted, "band_low": low, "band_high": high},
        "doubling_summary": tuple(found[:, 0]),
        "r0_summary": [table.R0.mean(), *hdi(table.R0)],
        "attack_summary": table.z.quantile([0.5, 0.025, 0.975]).round(3),
        "sentence": words.format(*found.T.ravel()),
    }


def test_every_planted_snag_is_found_and_shows_as_the_hint_says():
    for k, snag in enumerate(SNAGS):
        data = simulation.make(stream(f"student {k}", "secret"), snag)
        found, (first, last) = reference.diagnose(data), reference.widest_window(data)
        assert found.kind == snag.kind and abs(found.day - snag.day) <= (snag.kind == "d")
        assert last - 27 < snag.day < first + 27  # so every window holds it
        days, y = np.arange(first, last + 1), data.cases.loc[first:last].to_numpy()
        mu = np.exp(np.polyval(np.polyfit(days, np.log(y), 1), days))
        day = read_off((y - mu) / np.sqrt(mu + mu**2 / 10), days, snag.kind)
        assert abs(day - found.day) <= 3 * (snag.kind == "d")


def test_a_students_file_is_the_same_in_every_release():
    sums = [DATA.simulate(name, "hush").cases.sum() for name in "abcdefgh"]
    assert sums == [16965, 69268, 13473, 24888, 77352, 3474, 7734, 46632]


@pytest.mark.parametrize(
    ("kind", "early", "late"), [("a", 0, 7), ("b", 7, 0), ("c", 3, 3), ("d", 0, 0)]
)
def test_a_sound_analysis_of_ones_own_data_passes_and_a_classmates_fails(kind, early, late):
    snag = [snag for snag in SNAGS if snag.kind == kind][3]
    data = simulation.make(stream("ann", "hush"), snag)
    data.to_csv(DATA.file)
    first, last = reference.widest_window(data)
    names = analyse(data, kind, first + early, last - late, draws=3500)
    results = [mark(id, names) for id in STAGES]
    assert sum(result.score for result in results) == 20, [result.message for result in results]

    assert f"R₀ is {names['r0_summary'][0]:.2f} (95% interval" in results[-1].message
    assert mark("report", names).score == 5

    # Before hand-in, a wrong diagnosis is told the same as a right one.
    wrong = names | {"snag": "b" if kind == "a" else "a"}
    for id in ("diagnosis", "numbers", "report"):
        assert mark(id, names, hidden=False).waits
    assert mark("diagnosis", wrong, hidden=False).waits

    DATA.simulate("practice", "").to_csv(DATA.file)
    copied = mark("numbers", names)
    assert mark("diagnosis", names).score + copied.score < 3
    assert "wider testing from day 26. It finds that" in copied.message


def test_the_window(exercise):
    task = exercise("p06-window")
    task.passes(first=12.0, last=46)
    task.passes(first=19, last=46)
    task.fails("starts too early", first=11, last=45)
    task.fails("ends too late", first=12, last=47)
    task.fails("only 27 days", first=12, last=38)
    task.fails("day number", first=12.5, last=45)


@pytest.mark.parametrize(
    ("id", "old", "new", "saying"),
    [
        ("priors", "0.15, 0.08", "0.15, 0.01", "should cover"),
        ("priors", "0.15, 0.08", "0.15, 0.25", "more cases than"),
        ("priors", "Normal(3, 1.2)", "Uniform(-8, 6)", "no cases"),
        ("priors", NOISE, "np.exp(log_mu)", "counts"),
        ("priors", NOISE, "rng.poisson(np.exp(log_mu))", "scatter"),
        ("priors", "a + G *", "a + G.mean() *", "its own a, G and k"),
        ("fit", "log_prior(a, G, log_k) + ", "", "likelihood alone"),
        ("fit", "log_prior(a, G, log_k) + ", "log_prior(a, G, log_k) + log_k + ", "Jacobian"),
        ("fit", "days - first", "days", "t = 0"),
        ("fit", " - special.gammaln(k)", "", "the check expected"),
        ("diagnosis", "mu + mu**2 / np.exp(means[\"log_k\"])", "mu", "Poisson"),
        ("diagnosis", "np.exp(means[\"log_k\"])", "means[\"log_k\"]", "the check expected"),
        ("diagnosis", '"a", 26', '"a", 25', "right kind"),
        ("diagnosis", '"a", 26', '"d", 26', "another pattern"),
        ("r0", "rng.normal(5.0, 0.4, len(draws))", "5.0", "new value for each row"),
        ("r0", "5.0, 0.4", "5.0, 2.5", "standard deviation 0.4"),
        ("r0", " / 4) ** 4", ")", "exponential interval"),
        ("r0", 'et.final_size(draws["R0"])', '1 - 1 / draws["R0"]', "threshold"),
        ("r0", "refit.sample", "post.sample", "draws from `refit`"),
        ("band", "draw_counts(a + G * t + c * x, log_k)", "np.exp(a + G * t + c * x)", "counts"),
        ("band", "draw_counts(a + G * t + c * x, log_k)", "rng.poisson(np.exp(a + G * t + c * x))",
         "scatter too little"),
        ("band", " + c * x", "", "not centred"),
        ("band", "picked[[name]].to_numpy()", "np.full((4000, 1), picked[name].mean())",
         "its own draw"),
        ("band", "4000", "200", "1,000 rows"),
        ("band", "0.025, 0.975", "0.05, 0.95", "holds 90%"),
        ("band", "0.025, 0.975", "0.975, 0.025", "swapped"),
        ("band", "axis=0", "axis=1", "one number for each"),
        ("numbers", "np.log(2) /", "1 /", "holds 1/G"),
        ("numbers", "np.log(2) /", "", "the growth rate G"),
        ("numbers", "0.025, 0.975", "0.05, 0.95", "holds 90%"),
        ("numbers", "0.025, 0.975", "0.25, 0.75", "holds 50%"),
        ("numbers", "0.025, 0.975", "0.975, 0.025", "swapped"),
        ("numbers", "0.5, 0.025", "0.025, 0.5", "wrong order"),
        ("numbers", "0.5, 0.025", "0.025", "three numbers"),
        ("numbers", 'draws["z"]', '100 * draws["z"]', "percentages"),
        ("numbers", 'draws["z"]', '1 - draws["z"]', "escape"),
        ("numbers", 'draws["z"]', '1 - 1 / draws["R0"]', "the column `z`"),
    ],
)  # fmt: skip
def test_a_slip_in_the_model_answer_is_caught(exercise, id, old, new, saying):
    task = exercise(f"p06-{id}")
    assert old in task.model
    names = dict(task.setup)
    code = re.split("start = |fig, ax = ", task.model.replace(old, new))[0]
    exec(code, names)  # without the chains or the plot
    result = mark(id, names)
    assert result.score < result.points and saying in result.message, result.message


def test_chains_are_held_against_the_learners_own_model(exercise):
    names = exercise("p06-numbers").setup
    post, refit, days = names["post"], names["refit"], names["days"]
    for saying, draws in [
        ("ESS", {name: x[:, :300] for name, x in post.draws.items()}),
        ("four chains", {name: x[:2] for name, x in post.draws.items()}),
        ("`G` has mean", post.draws | {"G": post.draws["G"] + 0.005}),
        ("start as a dictionary", {"x0": post.draws["a"]}),
    ]:
        result = mark("fit", names, post=et.Posterior(draws))
        assert result.score == 1.5 and saying in result.message
    for x in (days > 26, days < 26, days == 26, 0 * days):
        assert "does not describe" in mark("refit", names, x=x).message
    mixed = et.Posterior({name: x[:, :5000] for name, x in (refit.draws | post.draws).items()})
    assert "has mean" in mark("refit", names, refit=mixed).message


def test_a_wrong_diagnosis_costs_only_the_stages_that_wait(exercise):
    names = exercise("p06-numbers").setup | {"snag": "c"}
    data = names["reports"]
    own = {name: names[name] for name in ("first", "last", "priors")}
    x, refit = exercises.find("p06-refit").result(data, **own, snag="c", snag_day=26)
    draws = exercises.find("p06-r0").result(refit=refit)
    plot, sentence = exercises.find("p06-report").result(data, **own, x=x, draws=draws)
    names |= {"x": x, "refit": refit, "draws": draws, "plot": plot, "sentence": sentence}
    band = exercises.find("p06-band")
    names |= zip(band.names, band.result(data, **own, x=x, refit=refit), strict=True)
    numbers = exercises.find("p06-numbers")
    names |= zip(numbers.names, numbers.result(draws=draws), strict=True)
    assert [mark(id, names).score for id in STAGES[3:]] == [1, 2, 2, 2, 0.75]
    assert mark("report", names).score == 2.5


def test_each_quantity_has_its_own_mark(exercise):
    task = exercise("p06-numbers")
    swap = "\nr0_summary, attack_summary = attack_summary, r0_summary"
    task.fails("given your numbers for the final attack rate", task.model + swap, credit=1 / 3)
    task.fails("Fill in `r0_summary`", task.model + "\nr0_summary = ...", credit=2 / 3)


def test_the_retired_report(exercise):
    names = exercise("p06-numbers").setup
    own = {name: names[name] for name in ("first", "last", "priors", "x", "draws")}
    plot, sentence = exercises.find("p06-report").result(names["reports"], **own)
    names = names | {"plot": plot, "sentence": sentence}
    with_days = sentence.replace(" days (", " days from day 14 (")
    assert mark("report", names, sentence=with_days).score == 5

    swapped = "R0 was 4.5 (4.3 to 4.8), and cases doubled in 2.0 days (1.8 to 2.2), so 80% "
    result = mark("report", names, sentence=swapped + "(74 to 85%) would be infected.")
    assert (result.verdict, result.score) == (exercises.UNSURE, 1.5)

    plot.axes[0].set(yscale="linear")
    result = mark("report", names)
    assert (result.verdict, result.score) == (exercises.UNSURE, 3.5)
