"""A student's feedback page, and the frame and prose that the class overview shares with it."""

import re
from html import escape

import mistune
from IPython.core.latex_symbols import latex_symbols

from epiteach.course.grading import privacy
from epiteach.course.grading.grades import Grade
from epiteach.course.roster import id_key

_PAGE = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
:root {{ color-scheme: light dark }}
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 50em; margin: 2em auto; padding: 0 1em }}
h1, p, li {{ overflow-wrap: anywhere }}
h2 {{ border-bottom: 1px solid #8888; margin-top: 2em }}
h2 span, h3 span {{ float: right; font-weight: normal }}
pre {{ background: #8882; padding: 0.8em; font-size: 0.8em }}
pre {{ white-space: pre-wrap; overflow-wrap: anywhere }}
.pending, .comment {{ border-left: 4px solid #e69f00; padding-left: 0.8em }}
.comment {{ border-color: #0072b2; white-space: pre-line }}
{style}</style>
<h1>{title}</h1>
{body}
</html>
"""
_PENDING = (
    '<p class="pending"><strong>This mark may change.</strong> Your instructor will look at it.</p>'
)
_TEX = latex_symbols | {r"\sqrt": "√", r"\mid": "|", r"\times": "×", r"\cdot": "·", r"\sum": "Σ"}
_TEX |= {r"\le": "≤", r"\ge": "≥", r"\approx": "≈", r"\infty": "∞", r"\int": "∫", r"\,": " "}


class _TextOnly(mistune.HTMLRenderer):
    """Feedback can quote a student's text, so it gets no links and no pictures."""

    def link(self, text: str, url: str, title: str | None = None) -> str:
        return text

    image = link


def page(title: str, parts: list[str], style: str = "") -> bytes:
    """A page without scripts, from its title and its parts in HTML."""
    text = _PAGE.format(title=escape(title), body="\n".join(filter(None, parts)), style=style)
    return text.encode(errors="replace")


def feedback(grades: list[Grade]) -> bytes:
    """The page for one student's grades. Reasons for a review are the marker's, and stay off."""
    return page(
        f"Feedback for {grades[0].who}", [part for grade in grades for part in _section(grade)]
    )


def _section(grade: Grade) -> list[str]:
    # A notebook that was handed out to someone else may mention them.
    own = id_key(grade.stamp.get("student", "")) in map(id_key, [grade.student, *grade.known_as])
    stamp = {} if own else grade.stamp
    scored = grade.score is not None and grade.max_score is not None
    total = f"{grade.score:g} of {grade.max_score:g}" if scored else "not marked"
    title = escape(privacy.without(grade.lesson, stamp) or "No notebook")
    parts = [f"<h2>{title} <span>{total}</span></h2>", _PENDING if grade.doubts else ""]
    if grade.manual is not None and grade.marks:
        parts.append(
            "<p>Your instructor set this total, in place of the sum of the marks below.</p>"
        )
    elif not grade.marks and grade.manual is None:
        parts.append("<p>No lesson could be read from what you handed in.</p>")
    parts.append(_comment(grade.comment))
    for mark in grade.marks:
        answer, said = (privacy.without(text, stamp) for text in (mark.answer, mark.feedback))
        parts += [
            f"<h3>{prose(mark.title)} <span>{mark.score:g} of {mark.points:g}</span></h3>",
            _PENDING if mark.doubts and not grade.doubts else "",
            _comment(mark.comment),
        ]
        if mark.manual:
            said = re.sub(r"^\*\*[^*]+\*\*\.? *|^Your instructor marks this\.", "", said)
            said = f"**Marked by your instructor.** {said and 'The automatic check said: '}{said}"
        parts += [f"<p>{prose(said)}</p>", answer and f"<pre>{escape(answer)}</pre>"]
    return parts


def _comment(text: str) -> str:
    return text and f'<p class="comment"><strong>Your instructor:</strong> {escape(text)}</p>'


def prose(markdown: str) -> str:
    """Markdown as HTML. A page without scripts cannot typeset, so symbols become Unicode."""

    def symbols(formula: re.Match) -> str:
        text = re.sub(r"\\([A-Za-z]+|,)", lambda m: _TEX.get(m[0], m[1]), formula[1])
        return re.sub(r"([*_])", r"\\\1", text).replace("{", "(").replace("}", ")")

    render = mistune.create_markdown(renderer=_TextOnly(escape=True))
    html = str(render(re.sub(r"\$([^$`]+)\$", symbols, markdown)))
    return html.strip().removeprefix("<p>").removesuffix("</p>")
