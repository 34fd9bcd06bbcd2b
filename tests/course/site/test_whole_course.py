"""One real build of the whole course, read as files and in Chromium.

The build takes minutes, so every test that needs it is in this file, which one worker runs.
"""

import json
import re

import deck_rules
import pytest
from playwright.sync_api import expect
from site_pages import addresses, broken_links, parse

import epiteach
from epiteach.course import cli, notebooks
from epiteach.course.site import deck, frame_cache, lesson_page

LESSONS = notebooks.select(notebooks.shipped("lessons"))
ROOT = notebooks.shipped("lessons").parent
REPOSITORY = "https://github.com/some-owner/some-name"
DECKS = sorted((notebooks.shipped("solutions") / deck.FOLDER).glob("*.md"))
PHONE = {"width": 375, "height": 700}
MOST_FRAMES = frame_cache.MOST_FRAMES

# Sphinx's notices to the makers of its extensions, which are not about the pages.
pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The whole course, with two notches for each control. Any warning from Sphinx fails it."""
    out = tmp_path_factory.mktemp("site") / "course"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(frame_cache, "MOST_FRAMES", 2)
        assert cli.main(["site", "--out", str(out), "--repository", REPOSITORY]) == 0
    return out


@pytest.fixture(scope="module")
def pages(site):
    return parse(site)


@pytest.fixture(scope="module")
def lessons(pages):
    """Each learner's notebook, with the article that was made of it."""
    return [
        (path, notebooks.read(path), pages[f"lessons/{path.stem}.html"].article) for path in LESSONS
    ]


def test_every_link_and_anchor_resolves(site, pages):
    assert broken_links(site, pages) == []
    urls = [url for page in pages.values() for _, url in addresses(page)]
    assert any(url.path == "02b_toolbox.html" and url.fragment for url in urls)


def test_nothing_is_loaded_from_another_host(site, pages):
    for name, page in pages.items():
        assert not [url for tag, url in addresses(page) if url.netloc and tag.name != "a"], name
    for path in site.rglob("*.css"):
        outside = r"""(url\(|@import)\s*["']?(https?:)?//"""
        assert not re.search(outside, path.read_text("utf-8")), path


def test_every_picture_has_its_own_alt_text(pages, lessons):
    for name, page in pages.items():
        for image in page.find_all("img"):
            assert " " in image.get("alt", ""), name  # Sphinx's default is the file's name
    for path, notebook, article in lessons:
        stored = [
            output.metadata["image/png"]["alt"].split()
            for cell in notebook.cells
            for output in cell.get("outputs", [])
            if "image/png" in output.get("data", {})
        ]
        assert [image["alt"].split() for image in article.select(".cell img")] == stored, path


def test_no_markup_is_left_as_text(pages):
    for name, page in pages.items():
        for text in page.main.find_all(string=re.compile(r"\$|`|\S\*\*\s|\]\(|\\[a-z]{2}")):
            assert text.find_parent(["pre", "code", "dt", "script"]) or text.find_parent(
                class_="math"
            ), name


def test_exercises_are_framed_hints_folded_and_stills_explained(lessons):
    for path, notebook, article in lessons:
        source = "\n".join(cell.source for cell in notebook.cells)
        checks = article.select("section.exercise > .task > .tag_check")
        assert len(checks) == sum(map(notebooks.is_check, notebook.cells)), path
        hints = [fold for fold in article("details") if fold.summary.text.strip()[:4] == "Hint"]
        assert len(hints) == source.count("<summary>Hint"), path
        assert all(hint.p for hint in hints) and not article.select("details[open]"), path
        stills = len(re.findall(r"^lesson\w+\.\w+_widget\(", source, re.MULTILINE))
        assert article.text.count(lesson_page.WIDGET_CAPTION) >= stills, path
        assert article.text.count(lesson_page.WIDGET_CAPTION) <= source.lower().count("widget("), (
            path
        )


def test_each_lesson_has_its_download_and_its_binder_button(site, lessons):
    for path, _, article in lessons:
        download = site / "lessons" / article.select_one("a[download]")["href"]
        assert download.read_bytes() == path.read_bytes()
        assert article.find("a", string="Run on Binder")["href"] == (
            f"https://mybinder.org/v2/gh/some-owner/some-name/main?urlpath=lab/tree/lessons/{path.name}"
        )


def test_no_answer_or_hidden_test_is_on_the_site(site, pages):
    """A line is secret if only a master has it: not a learner's notebook, nor the manual."""
    public = "\n".join(
        [cell.source for path in LESSONS for cell in notebooks.read(path).cells]
        + [path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]]
    )
    lines = {
        line.strip()
        for path in notebooks.select(notebooks.shipped("solutions"))
        for cell in notebooks.read(path).cells
        if notebooks.is_answer(cell) or notebooks.is_check(cell)
        for line in cell.source.splitlines()
    }
    secrets = {line for line in lines if len(line) > 20 and line not in public}
    assert len(secrets) > 300 and 'check("03-accept", hidden=True)' in "\n".join(secrets)
    shown = "\n".join(page.text for page in pages.values())  # with the slides and their notes
    assert "def accept_probability(logp_current, logp_proposed):" in shown  # code can be found
    assert [line for line in secrets if line in shown] == []

    # The index is made from the pages. Nothing else on the site may carry text of ours.
    assert not list(site.glob("_sources/*")) and not list(site.rglob("*.py"))
    assert len(list(site.rglob("*.ipynb"))) == len(LESSONS)
    index = (site / "searchindex.js").read_text("utf-8")
    assert "epiteach.sampling" in index and "epiteach.lessons." not in index
    assert "solutions/" not in index and "_modules" not in index


def test_the_sidebar_and_the_map_have_every_lesson_in_order(pages):
    numbered = [f"lessons/{path.stem}.html" for path in LESSONS if path.name[0].isdigit()]
    sidebar = [link["href"] for link in pages["index.html"].select(".bd-docs-nav a")]
    assert [link for link in sidebar if link in numbered] == numbered
    drawings = pages["map.html"].select(".course-map svg")
    assert len(drawings) == 2
    for drawing in drawings:
        assert [link["href"] for link in drawing("a")] == numbered
        assert "00 leads to 01" in drawing["aria-label"]


def test_the_reference_has_the_public_names(pages):
    entries = {
        entry["id"]
        for name, page in pages.items()
        if name.startswith("reference/")
        for entry in page.select("dt[id]")
    }
    names = [name for name in epiteach.__all__ if callable(getattr(epiteach, name))]
    names += ["Posterior.summary", "priors.Beta.logpdf", "observe.Poisson", "visuals.corner"]
    assert {f"epiteach.{name}" for name in names} <= entries


def test_no_examination_is_on_the_site(site, pages):
    def plain_phrases(text):
        """Runs of eight words with no markup, which any page would show as they are."""
        return set(re.findall(r"\b(?:[a-z]+ ){8}", " ".join(text.split())))

    public = [cell.source for path in LESSONS for cell in notebooks.read(path).cells]
    public += [path.read_text("utf-8") for path in [*DECKS, *ROOT.glob("docs/*.md")]]
    public_text = " ".join(" ".join(public).split())
    shown = " ".join(" ".join(page.text for page in pages.values()).split())
    exams = notebooks.shipped("solutions") / "exams"
    for path in [*exams.glob("paper?.md"), *exams.glob("paper?_scheme.md")]:
        phrases = plain_phrases(path.read_text("utf-8"))
        secrets = [phrase for phrase in phrases if phrase not in public_text]
        assert len(secrets) > 20
        assert [phrase for phrase in secrets if phrase in shown] == []

    pictures = {path.read_bytes() for path in exams.rglob("*.png")}
    assert pictures and not any(path.read_bytes() in pictures for path in site.rglob("*.png"))


def indexes(page):
    return [json.loads(widget["data-index"]) for widget in page.select(".moving-widget")]


def test_every_widget_moves_and_its_notches_were_chosen(site, lessons):
    for path, notebook, article in lessons:
        source = "\n".join(cell.source for cell in notebook.cells)
        calls = re.findall(r"^lesson\w+\.\w+_widget\(", source, re.MULTILINE)
        assert len(indexes(article)) == len(calls), path
        for index in indexes(article):
            files = {frame["file"] for frame in index["frames"]}
            assert len(files) > 1 and all((site / "frames" / file).exists() for file in files), path
            assert index["settings_wanted"] <= MOST_FRAMES, path


def test_the_front_page_has_the_sigma_widget_with_every_notch(pages):
    (index,) = indexes(pages["index.html"])
    assert [control["label"] for control in index["controls"]] == ["jump size σ", "target"]
    assert index["settings_wanted"] == 53 * 3 <= MOST_FRAMES


def test_each_lesson_links_to_its_deck(pages, lessons):
    linked = [
        link["href"] for _, _, article in lessons for link in article("a", string="Lecture slides")
    ]
    assert linked == [f"../slides/{path.stem}.html" for path in DECKS]
    assert [link["href"] for link in pages["slides/index.html"].select(".lectures a")] == linked


@pytest.mark.parametrize("path", DECKS, ids=lambda path: path.stem)
def test_no_slide_overflows(path, visit):
    page = visit(f"slides/{path.stem}.html", viewport={"width": 1280, "height": 720})
    page.wait_for_function("Reveal.isReady()")
    slides = deck.read(path)
    assert page.evaluate("Reveal.getTotalSlides()") == len(slides)
    breaches = [
        (slide.heading, breach)
        for number, slide in enumerate(slides)
        for breach in deck_rules.breaches_on_screen(page, number)
    ]
    assert breaches == []


def test_search_and_mathematics_work_on_a_phone_with_no_other_host(visit):
    page = visit("search.html?q=leapfrog", viewport=PHONE)
    found = page.locator("#search-results a[href*='lessons/14_']").first
    expect(found).to_be_visible(timeout=120_000)
    expect(page.locator(".context mjx-container").first).to_be_attached(timeout=120_000)

    page = visit("lessons/07_compartment_models.html", viewport=PHONE)
    page.evaluate("MathJax.startup.promise")
    formulas = page.locator("article .math").count()
    assert page.locator("article .math mjx-container").count() == formulas > 50
    assert page.locator(".cell_output mjx-container").count()
    assert page.locator("details mjx-container").count()
    assert not page.locator("mjx-merror, mjx-mtext[style*='red']").count()

    page = visit("lessons/12_changing_transmission.html", viewport=PHONE)  # has long names in code
    page.evaluate("MathJax.startup.promise")
    page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
