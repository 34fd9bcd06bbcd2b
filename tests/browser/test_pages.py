"""The pages that grading writes, on a phone's screen."""

import pytest

from epiteach.course.grading import overview, pages
from epiteach.course.grading.grades import Grade, Mark

PHONE = {"width": 360, "height": 740}


def grade(lesson):
    marks = [
        Mark(f"stage-{n}", f"Stage {n}: check the fit against the data", 2, n % 3, answer="x" * 99)
        for n in range(4)
    ]
    return Grade("s001", lesson, "a.ipynb", max_score=8, marks=marks, name="Ada Example")


GRADES = [grade("04b_practical_serosurvey"), grade("18_superspreading_and_abc")]


@pytest.fixture
def on_a_phone(chromium):
    page = chromium.new_page(viewport=PHONE)

    def show(html):
        page.set_content(html.decode())
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        return page

    yield show
    page.close()


def test_the_overviews_tables_fill_the_screen(on_a_phone):
    page = on_a_phone(overview.page(GRADES, [], []))

    boxes = [part.bounding_box() for part in page.locator("td:first-child, .bar").all()]
    assert len(boxes) == 16
    assert min(box["width"] for box in boxes) > 0.8 * PHONE["width"]
    for cell in page.locator("td").all():
        box = cell.bounding_box()
        assert box["x"] + box["width"] <= PHONE["width"]


def test_each_score_stays_within_its_own_heading(on_a_phone):
    page = on_a_phone(pages.feedback(GRADES))

    headings = page.locator("h2, h3").all()
    assert len(headings) == 10
    for heading in headings:
        outer = heading.bounding_box()
        score = heading.locator("span").bounding_box()
        assert outer["y"] <= score["y"]
        assert score["y"] + score["height"] <= outer["y"] + outer["height"]
