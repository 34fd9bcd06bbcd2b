import numpy as np
import pytest

import epiteach as et
from epiteach.lessons import exercises
from epiteach.lessons.own_data import stream
from epiteach.lessons.practical09 import check_reference as reference
from epiteach.lessons.practical09 import check_results as results
from epiteach.lessons.practical09 import simulation
from epiteach.lessons.practical09.check_changes import Switch
from epiteach.lessons.practical09.simulation import DATA, SNAGS
from epiteach.visuals import fan

STAGES = ["model", "priors", "fit", "diagnosis", "revision", "band", "numbers"]
RETIRED = ["plot", "sentence"]
FLOWS = {
    "S -> E": "beta * (I + C / 2) * S / N",
    "E -> I": "0.5 * E",
    "I -> R": "I / 5",
    "I -> C": "I / 20",
    "C -> R": "0.1 * C",
}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.load()


def mark(id, names, hidden=True, **answers):
    return exercises.find(f"p09-{id}").mark(names | answers, hidden)


def first_problem(reports):
    """It has other priors and other formulas than the model answer's."""
    priors = {"rho": et.priors.Uniform(0, 1), "beta": et.priors.Gamma(14, 29)}
    observe = et.observe.NegativeBinomial("rho * E_to_I", 50)
    return et.Problem(et.Model(FLOWS), {"S": 29_960, "E": 40}, reports, observe, priors)


def revise(reports, kind, switch, **priors):
    change = f" * exp(x * {switch})"
    changes = {
        "a": {"model": et.Model(FLOWS | {"S -> E": FLOWS["S -> E"] + change})},
        "b": {"observe": et.observe.NegativeBinomial("rho * E_to_I" + change, 50)},
        "c": {"model": et.Model(FLOWS | {"R -> S": "exp(x - 4) * R"})},
    }
    problem = first_problem(reports)
    priors = problem.priors | {"x": et.priors.Normal(0, 1.5)} | priors
    return problem.replace(priors=priors, **changes[kind])


def first_stages(reports):
    problem = first_problem(reports)
    peaks = et.predict(problem, runs=500, rng=1)["expected"].unstack().idxmax(axis=1)
    post = et.fit(problem, draws=1500, rng=1)
    runs = et.predict(problem, post, 1000, 1)["reported"].unstack()
    inside = reports.between(runs.quantile(0.025), runs.quantile(0.975))
    return {
        "model": problem.model,
        "problem": problem,
        "peak_days": list(peaks),
        "post": post,
        "outside": (~inside).sum(),
    }


def later_stages(reports, revised, draws=1500):
    """The answers from stage 5 on, for the new ids and for the retired ones."""
    refit = et.fit(revised, draws=draws, rng=1, warn=False)
    runs = et.predict(revised, refit, 1000, 1)["reported"].unstack()
    r0 = np.quantile(5 * refit.draws["beta"], [0.5, 0.025, 0.975])
    rho = np.quantile(refit.draws["rho"], [0.5, 0.025, 0.975])
    words = "At first R0 was {:.2f} [{:.2f}, {:.2f}] and we saw a share of {:.3f} [{:.3f}, {:.3f}]."
    return {
        "revised": revised,
        "revised_post": refit,
        "predicted": runs,
        "band_low": runs.quantile(0.025),
        "band_high": list(runs.quantile(0.975)),
        "r0_summary": tuple(r0.round(3)),
        "rho_summary": rho,
        "chart": fan(reports.index, runs, reports),
        "sentence": words.format(*r0, *rho),
    }


def hand_out(snag):
    made(snag).to_csv(DATA.file)
    return DATA.load()


def made(snag):
    return simulation._make(stream(str(snag), "hush"), snag)["reports"]


def test_a_students_file_is_the_same_in_every_release():
    assert [DATA.simulate(name, "hush").sum() for name in "abcd"] == [11180, 12392, 2005, 11983]


@pytest.mark.parametrize("snag", [SNAGS[k] for k in (1, 8, 9, 16, 17)], ids=str)
def test_the_earliest_and_latest_snags_are_found(snag):
    found = reference.diagnosis(made(snag))
    assert found.kind == snag.kind and abs(found.day - snag.day) <= 1


@pytest.mark.parametrize(
    ("snag", "day"), [(SNAGS[4], 25), (SNAGS[12], 30), (SNAGS[-1], 0)], ids=str
)
def test_a_sound_analysis_of_ones_own_data_passes_and_a_classmates_fails(snag, day):
    reports = hand_out(snag)
    revised = revise(reports, snag.kind, f"min(1, max(0, t - {day}))")
    names = first_stages(reports) | later_stages(reports, revised)
    names |= {"snag": snag.kind, "day": day}
    for id in STAGES + RETIRED:
        assert mark(id, names).verdict == "Correct", id
    assert sum(exercises.find(f"p09-{id}").points for id in STAGES) == 20
    assert f"You report that R₀ is {names['r0_summary'][0]:.2f}" in mark("numbers", names).message
    for id in "diagnosis", "numbers", "sentence":
        assert mark(id, names, hidden=False).waits

    DATA.simulate("practice", "").to_csv(DATA.file)
    assert mark("diagnosis", names).score + mark("sentence", names).score <= 4
    result = mark("numbers", names)
    assert result.score == 1 and "It finds that R₀ is 1.9" in result.message
    unfinished = mark("numbers", names, hidden=False, rho_summary=(0, 0, 1))
    assert "right analysis" not in unfinished.message


@pytest.mark.parametrize(
    ("snag", "switch", "prior"),
    [
        (SNAGS[4], "(t > day)", {"day": et.priors.Uniform(10, 60)}),
        (SNAGS[12], "1 / (1 + exp(7 * week - t))", {"week": et.priors.LogNormal(1.4, 0.4)}),
    ],
    ids=["a sharp fall in transmission", "a smooth rise in reporting"],
)
def test_the_day_may_be_estimated(snag, switch, prior):
    reports = hand_out(snag)
    names = later_stages(reports, revise(reports, snag.kind, switch, **prior), draws=2000)
    names |= {"snag": snag.kind, "day": snag.day}
    for id in ["revision", "band", "numbers", *RETIRED]:
        assert mark(id, names).verdict == "Correct", id

    other_kind = "b" if snag.kind == "a" else "a"
    assert "does not behave" in mark("revision", names, snag=other_kind).message
    assert mark("numbers", names, snag=other_kind).score == 1
    assert "one new parameter" in mark("revision", names, snag="c").message


def test_the_reference_that_averages_over_the_day_is_the_posterior_of_an_estimated_day():
    reports = DATA.load()
    revised = revise(reports, "a", "min(1, max(0, t - tau))", tau=et.priors.Uniform(20, 45))
    r0 = 5 * et.fit(revised, draws=2000, rng=1).draws["beta"]
    averaged = reference.averaged_over_days(reports, Switch())
    assert averaged.centre[0] == pytest.approx(r0.mean(), abs=0.5 * r0.std())
    assert averaged.sd[0] == pytest.approx(r0.std(), rel=0.15)
    assert averaged.sd[0] > 1.05 * reference.fits(reports)[SNAGS[0]].sd[0]


@pytest.mark.parametrize(
    ("switch", "priors", "saying"),
    [
        ("(t > y)", {"x": et.priors.Normal(-1.2, 0.001), "y": et.priors.Uniform(20, 45)}, "Widen"),
        ("(t > 33) * (t < y)", {"y": et.priors.Uniform(40, 70)}, "does not behave"),
        ("(t > 33) + y", {"y": et.priors.Normal(0, 0.3)}, "does not behave"),
    ],
)
def test_a_second_parameter_does_not_excuse_a_wrong_model(switch, priors, saying):
    revised = revise(DATA.load(), "a", switch, **priors)
    post = et.fit(revised, draws=100, rng=1, warn=False)
    result = mark("revision", {"snag": "a", "day": 33}, revised=revised, revised_post=post)
    assert result.score == 0 and saying in result.message


@pytest.mark.parametrize(
    ("id", "old", "new", "saying"),
    [
        ("model", " + 0.5 * C", "", "`S -> E` the check expected"),
        ("model", " / N", "", "`S -> E` the check expected"),
        ("model", "0.8 * I / 4", "I / 4", "`I -> R` the check expected"),
        ("model", "E / 2", "2 * E", "`E -> I` the check expected"),
        ("model", '"C -> R"', '"C -> S"', "has a flow `C -> R`"),
        ("model", "C / 10", "delta * C", "the only parameter"),
        ("priors", "rho * E_to_I", "rho * I", "the check expected"),
        ("priors", "rho * E_to_I", "rho * S_to_E", "the check expected"),
        ("priors", '"E": 40', '"I": 40', "the check expected"),
        ("priors", "size=50", "size=10", "with size 50"),
        ("priors", "Beta(2, 4)", "LogNormal(-1.5, 0.6)", "outside 0 to 1"),
        ("priors", "/ 5), 0.3", "/ 5), 0.05", "should cover"),
        ("priors", "/ 5), 0.3", "/ 5), 1", "too fast, too slow"),
        ("priors", "idxmax(axis=1)", "max(axis=1)", "not what your priors predict"),
        ("fit", '["reported"]', '["expected"]', "includes the noise"),
        ("fit", "draws=1500", "draws=100, warn=False", "for longer"),
        ("diagnosis", '"a", 33', '"a", 28', "not the right day"),
        ("diagnosis", '"a", 33', '"c", 0', "do not show that"),
        ("revision", "t - {day}", "t - 40", "does not behave"),
        ("revision", "LogNormal(0, 1)", "LogNormal(-1.2, 0.001)", "Widen"),
        ("band", "predict(revised, revised_post", "predict(problem, post", "not centred"),
        ("band", '["reported"]', '["expected"]', "leaves out the noise"),
        ("band", '["reported"]', '["expected"].round()', "use the column `reported`"),
        ("band", "runs=1000", "runs=200", "1,000 rows"),
        ("numbers", 'loc["R0", c', 'loc["beta", c', "`beta`, and not R₀"),
        ("numbers", ".summary()", ".summary(0.9)", "holds 90%"),
    ],
)
def test_a_slip_in_the_model_answer_is_caught(exercise, id, old, new, saying):
    task = exercise(f"p09-{id}")
    assert old in task.model
    names = dict(task.setup)
    exec(task.model.replace(old, new).replace("diagram(model)", ""), names)
    result = mark(id, names)
    assert result.score < result.points and saying in result.message, result.message


def test_a_90_percent_band_loses_marks(exercise):
    names = exercise("p09-numbers").setup
    band_low, band_high = np.quantile(names["predicted"], [0.05, 0.95], axis=0)
    result = mark("band", names, band_low=band_low, band_high=band_high)
    assert result.score == 1 and "holds 90%" in result.message


def test_each_slip_in_the_numbers_is_named(exercise):
    names = exercise("p09-numbers").setup
    r0, rho = map(np.array, results.summaries(revised_post=names["revised_post"]))
    for r0_summary, rho_summary, score, saying in [
        (rho, r0, 0, "given your numbers for the share reported"),
        (r0[[0, 2, 1]], rho, 3, "ends of the interval are swapped"),
        (np.sort(r0), rho, 2, "wrong order"),
        (r0, 1 - rho, 2, "missed"),
        (r0, (100 * rho).round(1), 2, "percentages"),
        (r0, rho[0], 2, "three numbers"),
        (r0, ..., 2, "Fill in `rho_summary`"),
        (r0 + 1, rho, 2, "For R₀, your numbers are not"),
    ]:
        result = mark("numbers", names, r0_summary=r0_summary, rho_summary=rho_summary)
        assert result.score == score and saying in result.message, result.message


def test_numbers_from_another_run_go_to_review(exercise):
    names = exercise("p09-numbers").setup
    r0, rho = results.summaries(revised_post=names["revised_post"])
    typed = {"r0_summary": np.add(r0, 0.012), "rho_summary": rho}
    assert mark("numbers", names | typed).verdict == exercises.UNSURE


def test_a_faithful_report_of_the_first_fit_earns_a_little(exercise):
    names = exercise("p09-numbers").setup
    first = {"revised_post": names["post"]}
    r0, rho = results.summaries(**first)
    sentence = exercises.find("p09-sentence").result(**first)
    answers = first | {"r0_summary": r0, "rho_summary": rho, "sentence": sentence}
    for id, score in ("numbers", 1), ("sentence", 2):
        result = mark(id, names | answers)
        assert result.score == score and "the right analysis" in result.message


def test_the_retired_sentence_must_say_which_number_is_which(exercise):
    names = exercise("p09-numbers").setup
    r0, rho = results.summaries(revised_post=names["revised_post"])
    missed = 1 - np.array(rho)[[0, 2, 1]]
    plain = "{:.2f} (95% interval {:.2f} to {:.2f})".format
    percent = "{:.0%} of cases were {word} ({:.0%} to {:.0%})".format

    right = f"Transmission fell after day 33, and not on day 14. R0 was {plain(*r0)}, and "
    sentence = right + percent(*rho, word="reported")
    assert mark("sentence", names, sentence=sentence).verdict == "Correct"
    for sentence in [
        f"R0 was {plain(*rho)} and the share reported {plain(*r0)}.",
        right + percent(*rho, word="missed"),
        right + percent(*missed, word="reported"),
    ]:
        assert mark("sentence", names, sentence=sentence).score <= 1


def test_the_retired_plot_needs_the_reports_and_the_revised_band(exercise):
    names = exercise("p09-band").setup
    reports = names["reports"]
    take = exercises.find("p09-plot").result
    first_chart = take(reports, revised=names["problem"], revised_post=names["post"])
    result = mark("plot", names, chart=first_chart)
    assert (result.verdict, result.score) == (exercises.UNSURE, 1)
    other_points = take(reports + 3, revised=names["revised"], revised_post=names["revised_post"])
    assert mark("plot", names, chart=other_points).score == 0.5
    assert mark("plot", names, chart="a plot").score == 0
