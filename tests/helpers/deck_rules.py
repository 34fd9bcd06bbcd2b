"""The rules for the course's own decks. Each function lists the breaches that it finds."""

import re

from epiteach.course import notebooks

MOST_WORDS = 45
# A picture that is shown at less than this share of its size in the notebook is hard to read.
SMALLEST_SCALE = 0.95

_MATHS = re.compile(r"\$\$.*?\$\$|\$.*?\$", re.DOTALL)
_PICTURE = re.compile(r"!\[.*?\]\(.*?\)")
_BORROWED = re.compile(r"\(figure:(\w+)/")
_MINUTES = re.compile(r"\A\*\*(\d+) min\.\*\*")
_OPTION = re.compile(r"^\d\. ", re.MULTILINE)
_ANSWER = re.compile(r"\*\*Answer: ([A-D])\.\*\*")
_NUMBER = re.compile(r"\d+(?:,\d{3})*(?:\.\d+)?")


def words(slide):
    """The number of words that the room sees. A formula counts as one."""
    text = _MATHS.sub("x", _PICTURE.sub("", f"{slide.heading}\n{slide.text}"))
    return sum(bool(re.search(r"\w", word)) for word in _OPTION.sub("", text).split())


def breaches_of_form(slides):
    """Where a deck is not a lecture of the length and the form that the manual promises."""
    if not 12 <= len(slides) <= 20:
        yield f"{len(slides)} slides"
    if sum(slide.is_vote for slide in slides) not in (2, 3):
        yield "not two or three votes"
    if sum("**Misconception.**" in slide.notes for slide in slides) < 2:
        yield "fewer than two misconceptions"

    minutes = 0
    for slide in slides:
        timing = _MINUTES.match(slide.notes)
        if timing:
            minutes += int(timing[1])
        else:
            yield f"{slide.heading}: no timing"
        if words(slide) > MOST_WORDS:
            yield f"{slide.heading}: {words(slide)} words"
        if slide.is_vote:
            options = "ABCD"[: len(_OPTION.findall(slide.text))]
            answer = _ANSWER.search(slide.notes)
            if len(options) < 3 or not answer or answer[1] not in options:
                yield f"{slide.heading}: too few options, or no answer among them"
    if not 30 <= minutes <= 45:
        yield f"{minutes} minutes"


def numbers_in(text):
    found = _NUMBER.findall(text.replace("{,}", ","))
    return {float(number.replace(",", "")) for number in found}


def _what_a_learner_reads(lesson):
    texts = []
    for cell in notebooks.read(lesson).cells:
        texts.append(cell.source)
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            texts += [output.get("text", ""), data.get("text/plain", "")]
            texts.append(data.get("text/markdown", ""))
    return "\n".join(texts)


def numbers_not_in_lesson(slides, lesson):
    """The numbers on slides that neither the lesson has, nor one whose figure the deck borrows.

    A vote and an example have made-up numbers.
    """
    borrowed = {number for slide in slides for number in _BORROWED.findall(slide.text)}
    known = set(range(21))  # counts of things, and the lessons' numbers
    for path in notebooks.select(lesson.parent, [lesson.stem, *borrowed]):
        known |= numbers_in(_what_a_learner_reads(path))

    for slide in slides:
        if slide.is_vote or slide.heading.startswith("Example:"):
            continue
        shown = _PICTURE.sub("", f"{slide.heading}\n{slide.text}")
        for number in sorted(numbers_in(shown) - known):
            yield f"{slide.heading}: {number:g} is not in the lesson"


# Measures the slide that is on show, in a window of 1280 by 720 pixels.
_MEASURE = """() => {
  const body = Reveal.getCurrentSlide().querySelector(".slide-body");
  const faults = [];
  const parts = "h1, h2, h3, p, li, table, pre, code, figure, mjx-math, .widget-control, .text";
  for (const part of body.querySelectorAll(parts)) {
    const { left, top, right, bottom, width } = part.getBoundingClientRect();
    if (width && (left < 40 || top < 10 || right > 1240 || bottom > 695)) {
      faults.push(`overflow of ${part.localName}`);
    }
  }
  if (body.scrollHeight > body.clientHeight) faults.push("overflow of the slide");
  if (body.querySelector("mjx-merror, mjx-mtext[style*='red']")) faults.push("a bad formula");
  if (/\\$|\\*\\*|\\\\[([]/.test(body.innerText)) faults.push("markup is left as text");

  const heading = body.querySelector("h2");
  const lineHeight = heading && parseFloat(getComputedStyle(heading).lineHeight);
  if (heading && heading.offsetHeight > 2.6 * lineHeight) faults.push("a heading of three lines");

  // The stored pictures have 1.5 dots for each pixel of the notebook.
  const image = body.querySelector("img");
  if (!image) return { faults, scale: null };
  const fit = Math.min(image.width / image.naturalWidth, image.height / image.naturalHeight);
  return { faults, scale: 1.5 * fit, height: fit * image.naturalHeight };
}"""
_TALL_ENOUGH = (
    430  # pixels: a tall picture cannot have more under a heading and a widget's controls
)


def breaches_on_screen(page, number):
    """Turn an open deck to the slide of this number, from 0, and say what does not fit."""
    page.evaluate("number => Reveal.slide(number)", number)
    page.evaluate("document.fonts.ready.then(() => {})")
    measured = page.evaluate(_MEASURE)
    yield from sorted(set(measured["faults"]))
    scale = measured["scale"]
    if scale is not None and not (scale >= SMALLEST_SCALE or measured["height"] >= _TALL_ENOUGH):
        yield f"the picture is squeezed to {scale:.0%} of its size in the notebook"
