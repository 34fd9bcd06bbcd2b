"""The manual's examples run, and its links lead somewhere."""

import contextlib
import functools
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import epiteach
from epiteach import visuals

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "epiteach"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ELSEWHERE = {"teaching.md", "authoring.md"}  # their examples need a course: see tests/course


def read(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", read(page), re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", read(page), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.fixture(scope="module")
def names_after(tmp_path_factory):
    """Runs a page's examples once, and gives the names that they define."""

    @functools.cache
    def run(page):
        names = {}
        with contextlib.chdir(tmp_path_factory.mktemp("examples")):
            for example in examples(page):
                with warnings.catch_warnings():
                    warnings.simplefilter("error", epiteach.ConvergenceWarning)
                    if "lives_saved" in example:
                        warnings.simplefilter("error", UserWarning)
                    exec(example, names)
        return names

    return run


@pytest.mark.parametrize(
    "page", [p for p in PAGES if examples(p) and p.name not in ELSEWHERE], ids=lambda p: p.name
)
def test_examples_run(page, names_after):
    assert names_after(page)["et"] is epiteach


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_exist(page):
    prose = re.sub(r"(`+).+?\1", "", read(page), flags=re.S)  # an example of Markdown is no link
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), anchor
    for file in re.findall(r"`(\w+/[\w/]+\.(?:py|txt))`", read(page)):
        assert (ROOT / file).exists() or (PACKAGE / file).exists() or "lesson50" in file, file


def test_the_files_that_a_reader_is_sent_to_exist():
    sources = list(PACKAGE.rglob("*.py"))
    guides = [ROOT / "docs/architecture.md", *sources, *ROOT.glob("solutions/*.ipynb")]
    known = [
        f"/{path.relative_to(ROOT).as_posix()}" for path in [*sources, *ROOT.glob("tests/**/*.py")]
    ]
    for guide in guides:
        for file in re.findall(r"(?:`|^ {4})([a-z_][\w/]*\.py)\b", read(guide), re.M):
            assert "50" in file or any(path.endswith(f"/{file}") for path in known), (guide, file)


def test_every_public_name_is_documented():
    manual = read(ROOT / "docs/api.md") + read(ROOT / "docs/data.md")
    names = [*epiteach.__all__, *epiteach.observe.__all__, *visuals.__all__]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", manual)] == []


def test_ci_runs_the_test_command_of_the_readme():
    command = re.search(r"^python3 .*pytest.*", read(ROOT / "README.md"), re.M)[0]
    assert command in read(ROOT / ".ci/run")


def test_the_manuals_particle_mcmc_on_a_state_space_is_exact(agrees, names_after):
    names = names_after(ROOT / "docs/api.md")
    grid, t = np.linspace(-5, 3, 400), np.arange(1, 13)
    covariances = [np.exp(2 * x) * np.minimum.outer(t, t) + np.eye(12) for x in grid]
    likelihood = [stats.multivariate_normal(cov=c).pdf(names["seen"]) for c in covariances]
    weights, draws = likelihood * stats.norm.pdf(grid), names["own_post"].draws["log_sd"]
    for power in (1, 2):
        assert agrees(draws**power, np.average(grid**power, weights=weights))
    assert not agrees(draws**2, 1)  # the prior


def dead_by_day_84(beta, effect, lockdown_day):
    def slopes(t, x, rate):
        S, I, _ = x
        new = rate * S * I / 1e6
        return [-new, new - 0.2 * I, 0.002 * I]

    before = solve_ivp(slopes, (0, lockdown_day), [999_900, 100, 0], args=(beta,), rtol=1e-9)
    lower = beta * (1 - effect)
    after = solve_ivp(slopes, (lockdown_day, 84), before.y[:, -1], args=(lower,), rtol=1e-9)
    return after.y[2, -1]


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_manuals_earlier_lockdown_agrees_with_scipy(names_after):
    names = names_after(ROOT / "docs/api.md")
    saved, draws = names["lives_saved"], names["actual"].xs(84, level="time")
    exact = [
        dead_by_day_84(run.beta, run.effect, 35) - dead_by_day_84(run.beta, run.effect, 28)
        for run in draws[:25].itertuples()
    ]
    np.testing.assert_allclose(saved[:25], exact, rtol=1e-4)
    truth = dead_by_day_84(0.4, 0.6, 35) - dead_by_day_84(0.4, 0.6, 28)
    assert abs(saved.mean() - truth) < 4.5 * saved.std() < 0.2 * truth

    scenario = {"covariates": names["week_earlier"]}
    other_draws = epiteach.predict(names["epidemic"], names["fitted"], rng=5, **scenario)
    unpaired = draws.D - other_draws.D.xs(84, level="time")
    assert not np.allclose(unpaired[:25], exact, rtol=1e-4)
