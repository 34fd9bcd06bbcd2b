"""An instructor's own course: a lesson, a widget and a deck of theirs, beside a lesson of ours."""

import base64
import json
import re
import shutil

import deck_rules
import nbformat.v4 as new
import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect
from site_pages import broken_links, parse

from epiteach.course import build, cli, masters, notebooks
from epiteach.course.site import frame_cache, reference

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")

STEM = "50_malaria in Cañete"
LESSON = f"lessons/{STEM}.html"
DECK = f"slides/{STEM}.html"
PROJECTOR = {"width": 1280, "height": 720}

OPENING = """\
# 50 · Malaria

**How many bites are enough?**

**Time** About 20 minutes. **Builds on** [lesson 03](03_metropolis.ipynb) and
[the toolbox](02b_toolbox.ipynb#2.-Dates). The rates are in [this file](rates.csv).

![A red square.](square.png) ![A pasted square.](attachment:image.png)
"""
SETUP = """\
%matplotlib inline
import ipywidgets
import numpy as np

from epiteach.visuals import Widget, choice, figure, slider
"""
# This cell is no set-up cell, and yet the widget needs it.
READ = 'rate = float(np.loadtxt("rates.csv"))'
WIDGET = """\
fig, ax = figure(alt="A line of infections by day.", height=2)
(line,) = ax.plot([0, 1], [0, 0])
ax.set(ylim=(0, 30))
bites = slider("bites", 2, 0, 8)


def draw(bites, net, again):
    infections = rate * bites * (1 - net) + again
    line.set_ydata([0, infections])
    return f'<b>{infections:g}</b> "infections" & $1'


nets = choice("net", {"none": 0, "treated": 0.5})
controls = {"bites": bites, "net": nets, "again": ipywidgets.Button(description="Run again")}
Widget(fig, draw, controls, moving=[line])
"""
EXERCISE = """\
### BEGIN SOLUTION
threshold = "the secret answer"
### END SOLUTION
"""
SLIDES = r"""# Malaria

Notes: Welcome, with $R_0 > 1$.

## More bites, more infections

![](figure:bites)

## Vote: is $a_1 < a_2 * b * c$?

1. Yes, <script>alert(1)</script>
2. No

Notes:
**Answer: A.**

## A picture of my own

![A red square.](../square.png)

## Far too much

$$x = 1000000000 + 2000000000 + 3000000000 + 4000000000 + 5000000000 + 6000000000 + 7000000000$$

## Too long

""" + "\n\n".join(["A line."] * 12 + ["Notes: Stop."])


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my masters")
    for path in notebooks.select(notebooks.shipped("solutions"), ["02b", "03", "glossary"]):
        shutil.copy(path, folder)
    (folder / "rates.csv").write_text("3\n")
    (folder / "roster.csv").write_text("id\ns001\n")
    Image.new("RGB", (900, 900), "red").save(folder / "square.png")

    pasted = {"image/png": base64.b64encode((folder / "square.png").read_bytes()).decode()}
    answer = {"solution": True, "grade": False, "locked": False, "grade_id": "mine"}
    cells = [
        new.new_markdown_cell(OPENING, attachments={"image.png": pasted}),
        new.new_code_cell(SETUP, metadata={"tags": ["setup"]}),
        new.new_code_cell(READ),
        new.new_code_cell(EXERCISE, metadata={"nbgrader": answer | {"schema_version": 3}}),
        new.new_code_cell(
            WIDGET, metadata={"figure": "bites", "notches": {"bites": 5, "again": 2}}
        ),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    master = new.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    masters.run(master, folder)
    notebooks.write(master, folder / f"{STEM}.ipynb")

    # As Windows' Notepad can save it.
    windows_text = SLIDES.replace("\n", "\r\n").encode("utf-8-sig")
    notebooks.write_bytes(windows_text, folder / "slides" / f"{STEM}.md")
    notebooks.write_text("# Dengue\n", folder / "slides" / "51_dengue.md")
    return folder


@pytest.fixture(scope="module")
def site(source, tmp_path_factory):
    """The instructor's lesson and 02b, without 03, and with a stand-in for the reference."""
    out = tmp_path_factory.mktemp("site") / "course"
    command = ["site", "--out", str(out), "--source", str(source), "--lessons", "02b", "50"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reference, "pages", lambda: {"index.rst": "API\n===\n"})
        assert cli.main(command) == 0
    return out


@pytest.fixture(scope="module")
def pages(site):
    return parse(site)


def test_only_the_chosen_lessons_and_the_glossary_are_there(site, pages):
    stems = sorted(path.stem for path in (site / "lessons").glob("*.html"))
    assert stems == ["02b_toolbox", STEM, "glossary"]
    assert broken_links(site, pages) == []
    assert "Malaria" in pages["index.html"].select(".lesson-card")[1].text
    assert "Electives" not in pages["index.html"].article.text
    assert "particle MCMC" not in pages["index.html"].select_one(".lead").text
    assert pages["index.html"].select(".showpiece .moving-widget")


def test_a_link_to_what_is_left_out_is_plain_text(pages):
    article = pages[LESSON].article
    assert "lesson 03" in article.text and "this file" in article.text
    links = [link.text for link in article("a")]
    assert "the toolbox" in links and "lesson 03" not in links and "this file" not in links
    # The masters' folder has no electives at all.
    assert "Partial pooling" in pages["README.html"].article.text
    assert not pages["README.html"].article.find("a", string="Partial pooling")


def test_the_lesson_has_its_pictures_and_no_answer(site, source, pages):
    alt_texts = [image["alt"] for image in pages[LESSON].article("img")]
    assert alt_texts == ["A red square.", "A pasted square.", "A line of infections by day."]
    download = notebooks.read(site / "lessons" / f"{STEM}.ipynb")
    assert download == build.lesson_from(notebooks.read(source / f"{STEM}.ipynb"))

    files = [path for path in site.rglob("*") if path.is_file()]
    assert not [path for path in files if b"the secret answer" in path.read_bytes()]
    assert not [path for path in files if path.suffix == ".csv"]


def test_the_frame_at_the_first_setting_is_the_notebooks_picture(site, pages):
    widget = pages[LESSON].select_one(".moving-widget")
    still = Image.open(site / "lessons" / widget.img["src"]).convert("RGB")
    index = json.loads(widget["data-index"])
    frames = [Image.open(site / "frames" / frame["file"]) for frame in index["frames"][:4]]
    are_same = [np.array_equal(frame.convert("RGB"), still) for frame in frames]
    assert are_same == [False, False, True, False]  # 2 bites, with no net


def readout(infections):
    return f'<b>{infections}</b> "infections" & $1'


def frames_fetched(page):
    names = page.evaluate("performance.getEntriesByType('resource').map(entry => entry.name)")
    return {name for name in names if name.endswith(".webp")}


@pytest.mark.parametrize("path", [LESSON, "index.html"])
def test_the_controls_work_by_keyboard_and_fetch_nothing_until_then(visit, path):
    page = visit(path)
    status = page.locator(".moving-widget").get_by_role("status")
    image = page.get_by_role("img", name="A line of infections by day.")
    slider = page.get_by_role("slider", name="bites", exact=True)
    slider.scroll_into_view_if_needed()
    expect(status).to_have_text(readout(6))
    assert frames_fetched(page) == set()
    before = image.screenshot()

    slider.press("ArrowRight")
    expect(status).to_have_text(readout(12))
    expect(slider).to_have_attribute("aria-valuetext", "4")
    assert image.screenshot() != before
    assert 0 < len(frames_fetched(page)) <= 5  # along this slider only

    page.keyboard.press("Tab")
    expect(page.get_by_role("combobox", name="net", exact=True)).to_be_focused()
    page.keyboard.press("ArrowDown")
    expect(status).to_have_text(readout(6))
    page.get_by_role("button", name="Run again").press("Enter")
    expect(status).to_have_text(readout(7))
    expect(page.locator(".moving-widget figcaption")).to_contain_text("has more notches")


def test_a_slider_follows_the_mouse_on_a_page_that_is_opened_as_a_file(visit):
    page = visit(LESSON, as_file=True)
    slider = page.get_by_role("slider")
    slider.hover()
    box = slider.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"], box["y"] + box["height"] / 2, steps=5)
    expect(page.locator(".widget-readout [role=status]")).to_have_text(readout(24))


def test_a_slider_follows_a_finger_on_a_phone(visit):
    page = visit(LESSON, viewport={"width": 375, "height": 700}, has_touch=True, is_mobile=True)
    page.get_by_role("slider").tap(position={"x": 2, "y": 10})
    expect(page.locator(".widget-readout [role=status]")).to_have_text(readout(0))
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_frame_that_does_not_arrive_is_reported(visit):
    page = visit(LESSON)
    status = page.locator(".widget-readout [role=status]")
    page.route("**/*.webp", lambda route: route.abort())
    page.get_by_role("slider").press("End")
    expect(status).to_contain_text("did not load")

    page.unroute("**/*.webp")
    page.get_by_role("slider").press("Home")
    expect(status).to_have_text(readout(0))


def test_without_javascript_the_still_and_its_caption_remain(visit):
    page = visit(LESSON, java_script_enabled=False)
    expect(page.get_by_role("img", name="A line of infections by day.")).to_be_visible()
    expect(page.get_by_text("This is a still of a widget")).to_be_visible()
    expect(page.get_by_role("slider")).to_have_count(0)


@pytest.fixture
def lecture(visit):
    """The deck, opened as a file, as on a lecturer's laptop with no network."""
    page = visit(DECK, as_file=True, viewport=PROJECTOR)
    page.wait_for_function("Reveal.isReady()")
    return page


def test_arrow_keys_move_a_slider_and_a_remote_control_still_turns_the_slide(lecture):
    lecture.keyboard.press("ArrowRight")
    lecture.get_by_role("slider").press("ArrowRight")
    expect(lecture.locator(".widget-readout [role=status]")).to_have_text(readout(12))
    assert lecture.evaluate("Reveal.getIndices().h") == 1

    lecture.keyboard.press("PageDown")
    vote = lecture.locator("section.present")
    expect(vote.locator("h2 mjx-container")).to_be_visible()
    expect(vote.locator("li").first).to_have_text("Yes, <script>alert(1)</script>")
    expect(vote.get_by_text("Answer: A.")).to_be_hidden()


def test_the_speaker_sees_the_notes_with_their_mathematics(lecture):
    with lecture.expect_popup() as opened:
        lecture.keyboard.press("s")
    notes = opened.value.locator(".speaker-controls-notes .value")
    expect(notes).to_contain_text("Welcome, with", timeout=120_000)
    expect(notes.locator("math")).to_be_visible()


@pytest.mark.parametrize("query, pages", [("", 6), ("&showNotes=separate-page", 9)])
def test_a_deck_prints_with_one_slide_on_each_page(visit, query, pages):
    page = visit(f"{DECK}?print-pdf{query}", as_file=True)
    expect(page.locator(".pdf-page")).to_have_count(6, timeout=120_000)
    pdf = page.pdf(prefer_css_page_size=True)
    assert len(re.findall(rb"/Type /Page\b", pdf)) == pages


def test_the_measure_of_overflow_finds_the_slides_that_overflow(lecture):
    breaches = [list(deck_rules.breaches_on_screen(lecture, number)) for number in range(6)]
    assert breaches[0] == breaches[2] == breaches[3] == []
    assert "overflow of mjx-math" in breaches[4]
    assert "overflow of the slide" in breaches[5]


def test_frames_are_drawn_again_only_when_something_that_they_depend_on_changes(
    site, source, cache, tmp_path
):
    place = frame_cache.Place(site / "lessons" / f"{STEM}.ipynb", 4)
    (index_file,) = cache.glob("*/50_*/index.json")
    written = index_file.stat().st_mtime_ns
    (source / "roster.csv").write_text("id\ns002\n")
    assert frame_cache.get([place], source)[place].index["frames"][2]["text"] == readout(6)
    assert index_file.stat().st_mtime_ns == written

    (source / "rates.csv").write_text("2\n")
    assert frame_cache.get([place], source)[place].index["frames"][2]["text"] == readout(4)
    assert list(cache.glob("*/50_*/index.json")) == [index_file]

    (source / "rates.csv").write_text("many\n")
    with pytest.raises(notebooks.CourseError, match=rf"(?s){STEM}.*ValueError.*many"):
        frame_cache.get([place], source)
    (source / "rates.csv").write_text("3\n")


def test_a_learners_copies_are_not_taken_for_masters(tmp_path, capsys):
    copies = notebooks.shipped("lessons")
    assert cli.main(["site", "--out", str(tmp_path), "--source", str(copies)]) == 1
    assert "the folder of the masters" in capsys.readouterr().err


@pytest.mark.parametrize("pictures", [1, 2])
def test_a_cell_that_is_not_one_widget_keeps_its_stills(site, source, tmp_path, pictures):
    lesson = notebooks.read(site / "lessons" / f"{STEM}.ipynb")
    cell = lesson.cells[4]
    cell.outputs *= pictures
    if pictures == 1:
        cell.source = "def my_widget(): pass"
    lesson.cells = [cell]
    notebooks.write(lesson, tmp_path / "51_other.ipynb")

    place = frame_cache.Place(tmp_path / "51_other.ipynb", 0)
    frames = frame_cache.get([place], source)[place]
    assert frames.around("the still", site_url="../") == "the still"
