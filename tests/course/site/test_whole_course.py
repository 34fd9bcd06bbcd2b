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
from epiteach.course.site import deck, frame_cache, frame_drawing, frame_files, lesson_page

LESSONS = notebooks.select(notebooks.shipped("lessons"))
ROOT = notebooks.shipped("lessons").parent
REPOSITORY = "https://github.com/some-owner/some-name"
DECKS = sorted((notebooks.shipped("solutions") / deck.FOLDER).glob("*.md"))
PHONE = {"width": 375, "height": 700}
PATIENCE = 120_000  # milliseconds

# Sphinx's notices to the makers of its extensions, which are not about the pages.
pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")


def draw_in_this_process(job_text, folder, source):
    """Spares the start of a Python for each widget. test_own_course.py draws in the usual way."""
    job = json.loads(job_text)
    *earlier_cells, widget_cell = job["cells"]
    names = {}
    for cell in earlier_cells:
        exec(cell, names)
    index = frame_drawing.draw(eval(widget_cell, names), job["notches"], 2, folder)
    notebooks.write_text(json.dumps(index), folder / frame_files.INDEX)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The whole course, with two notches for each control. Any warning from Sphinx fails it."""
    out = tmp_path_factory.mktemp("site") / "course"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(frame_cache, "_draw", draw_in_this_process)
        patch.setattr(frame_cache, "_MOST_PROCESSES", 1)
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
            assert index["settings_wanted"] <= frame_cache.MOST_FRAMES, path


def test_the_front_page_has_the_sigma_widget_with_every_notch(pages):
    (index,) = indexes(pages["index.html"])
    assert [control["label"] for control in index["controls"]] == ["jump size σ", "target"]
    assert index["settings_wanted"] == 53 * 3 <= frame_cache.MOST_FRAMES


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
    expect(found).to_be_visible(timeout=PATIENCE)
    expect(page.locator(".context mjx-container").first).to_be_attached(timeout=PATIENCE)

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


# The addresses that each query finds, best first. The scorer reads the query from the page's URL.
RESULTS = """queries => queries.map(query => {
    history.replaceState(null, "", "?q=" + encodeURIComponent(query));
    const results = Search._performSearch(...Search._parseQuery(query)).reverse();
    return results.map(([page, title, anchor]) => page + anchor);
})"""

# The lesson that each of the field's usual names should find first.
LESSON_OF_TERM = {
    "SMC": "10",
    "smc": "10",
    "sequential Monte Carlo": "10",
    "POMP": "10",
    "PMMH": "11",
    "pMCMC": "11",
    "HMC": "14",
    "NUTS": "14",
    "MH": "04",
    "Metropolis": "03",
    "MCMC": "03",
    "ABC": "18",
    "ESS": "03",
    "LOO": "15",
    "WAIC": "15",
    "IF2": "20",
    "VI": "14b",
    "KL divergence": "14b",
    "Rt": "06",
    "R0": "06",
    "R-hat": "04",
    "Gelman-Rubin": "04",
    "CFR": "16",
    "WIS": "15b",
    "winner's curse": "19",
}


def reference_entries(pages):
    """The signature of each entry of the reference, with the entry's description."""
    for name, page in pages.items():
        if name.startswith("reference/"):
            for signature in page.select("dt.sig[id]"):
                yield signature, signature.find_next_sibling("dd")


def search(visit, queries):
    found = visit("search.html").evaluate(RESULTS, list(queries))
    return dict(zip(queries, found, strict=True))


def test_the_reference_shows_real_defaults_and_its_referrals_are_links(pages):
    signatures = {}
    referrals = 0
    for signature, description in reference_entries(pages):
        name = signature["id"]
        signatures[name] = signature.text
        for default in signature.select(".default_value"):
            assert not re.search(r"^[A-Z_]{2,}$|^[a-z]+\.|<|\.\.\.", default.text), name

        named = " ".join(tag.text for tag in description.find_all(["strong", "code"]))
        for argument in signature.select(".sig-param .n"):
            assert argument.text in re.findall(r"\w+", named), name
        for words in description.find_all(string=re.compile(r"\b[Aa]s (in|for) $")):
            if "xref" in str(words.next_sibling):  # otherwise an example follows
                assert words.next_sibling.name == "a", name
                referrals += 1
    assert "draws=5000" in signatures["epiteach.fit"]
    assert referrals > 30


def test_every_public_name_finds_its_entry_first(pages, visit):
    wanted = {
        "fit": "epiteach.fit",
        "epiteach.fit": "epiteach.fit",
        "Model.simulate": "epiteach.Model.simulate",
        "visuals.corner": "epiteach.visuals.corner",
        "et.fit()": "epiteach.fit",
        "et.fit(problem, draws=100)": "epiteach.fit",
        "et.priors": "module-epiteach.priors",
        "Posterior.draws": "epiteach.Posterior",
        "Growth.r0": "epiteach.growth.regression.Growth.r0",
    }
    for signature, _ in reference_entries(pages):
        if signature.find_parent("dd") is None:  # the methods too would take some seconds more
            wanted[signature["id"].replace("epiteach.", "et.")] = signature["id"]
    assert {"et.fit", "et.read_cases", "et.priors.Beta", "et.models.sir"} <= wanted.keys()

    first = {query: found[0].partition("#")[2] for query, found in search(visit, wanted).items()}
    assert first == wanted


def test_the_usual_names_of_a_method_find_its_lesson_first(visit):
    found = search(visit, LESSON_OF_TERM)
    first = {term: re.sub(r"lessons/|_.*", "", pages[0]) for term, pages in found.items()}
    assert first == LESSON_OF_TERM


def test_smc_shows_the_lesson_the_function_and_the_glossarys_row(visit):
    results = visit("search.html?q=SMC").locator("#search-results li")
    expect(results.nth(0)).to_contain_text("10 · The particle filter", timeout=PATIENCE)
    expect(results.nth(1)).to_contain_text("epiteach.particle_filter", timeout=PATIENCE)
    expect(results.nth(2)).to_contain_text("Sequential Monte Carlo (SMC)", timeout=PATIENCE)


def marks_are_right(page):
    """Wait until exactly those formulas have the cue that are wider than their place."""
    page.wait_for_function(
        """[...document.querySelectorAll("article .math")].every(place => {
            const isWide = place.querySelector("mjx-math").offsetWidth > place.clientWidth + 1.5;
            return isWide === getComputedStyle(place, "::after").content.includes("Scroll");
        })""",
        timeout=PATIENCE,
    )


def test_a_wide_equation_says_that_it_scrolls_and_the_keyboard_scrolls_it(visit):
    page = visit("lessons/07_compartment_models.html", viewport=PHONE)
    page.evaluate("MathJax.startup.promise")
    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    marks_are_right(page)

    box = page.locator(".math.wide > mjx-container").first
    expect(box).to_have_class(re.compile("more-right"))
    expect(box).to_have_attribute("tabindex", "0")
    box.press("ArrowRight")
    expect(box).to_have_class(re.compile("more-left"), timeout=PATIENCE)

    page.set_viewport_size({"width": 1280, "height": 700})
    expect(page.locator(".math.wide")).to_have_count(0, timeout=PATIENCE)


def test_a_wide_formula_within_a_sentence_scrolls_too(visit):
    page = visit("lessons/12b_practical_filter.html", viewport=PHONE)
    box = page.locator("span.math.wide > mjx-container").first
    expect(box).to_be_visible(timeout=PATIENCE)
    box.press("ArrowRight")
    expect(box).to_have_class(re.compile("more-left"), timeout=PATIENCE)
