"""Read the examination papers and their marking schemes, which are Markdown files."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[3]
EXAMS = ROOT / "solutions" / "exams"
NUMBER = r"[-−]?\d+(?:,\d{3})*(?:\.\d+)?"


def read(name):
    return (EXAMS / f"{name}.md").read_text(encoding="utf-8")


def value(printed):
    return float(printed.replace(",", "").replace("−", "-"))


def rounds_to(exact, printed):
    """Is `printed` the exact number, rounded to the decimals that it shows?"""
    decimals = len(printed.partition(".")[2])
    return abs(exact - value(printed)) <= 0.5001 * 10.0**-decimals


def sections(pattern, text):
    """Split the text at a pattern with one group. Give what comes first, and then a dict."""
    first, *pieces = re.split(pattern, text, flags=re.M)
    labels = pieces[::2]
    assert len(set(labels)) == len(labels), f"A label is repeated in {labels}."
    return first, dict(zip(labels, pieces[1::2], strict=True))


def questions(name):
    """The text of each question of a paper or a scheme, by its number."""
    text = read(name).partition("## Formula sheet")[0]
    return sections(r"^## Question (\d+): ", text)[1]


def paper_parts(question):
    """A question's introduction, and its parts by letter."""
    return sections(r"^\*\*\((\w)\)\*\*", question)


def scheme_parts(question):
    """The lines at the top of a question's scheme, and its parts by letter."""
    return sections(r"^### \d+\((\w)\)", question)


def marks(part):
    (printed,) = re.findall(r"\[(\d+) marks\]", part)
    return int(printed)


@dataclass
class Passage:
    """A question's introduction, or one of its parts, from which the inputs are read."""

    text: str
    inputs: list[tuple[int, int]]  # where each number that has been read starts and ends

    def _printed(self, phrase):
        pattern = r"\s+".join(re.escape(word) for word in phrase.split())
        matches = list(re.finditer(pattern.replace(r"\#", f"({NUMBER})"), self.text))
        assert len(matches) == 1, f"The paper should say {phrase!r} once in this part."
        self.inputs += matches[0].regs[1:]
        return matches[0].groups()

    def says(self, phrase):
        """The number, or the numbers, that the passage has where the phrase has a #."""
        numbers = [value(printed) for printed in self._printed(phrase)]
        return numbers[0] if len(numbers) == 1 else numbers

    def states(self, phrase, *exact):
        """Check results that the paper gives to the candidate."""
        for number, printed in zip(exact, self._printed(phrase), strict=True):
            assert rounds_to(number, printed), f"In {phrase!r}, {printed} should be {number:.4g}."

    def row(self, label):
        """The numbers in the table's row with this label."""
        line = re.search(rf"^\| {re.escape(label)} \|(.*)", self.text, re.M)
        assert line, f"The paper should have a row {label!r} in this part."
        cells = list(re.compile(NUMBER).finditer(self.text, *line.span(1)))
        self.inputs += [cell.span() for cell in cells]
        return np.array([value(cell[0]) for cell in cells])


def passages(question):
    """A question's introduction, and then its parts in order."""
    introduction, parts = paper_parts(question)
    return [Passage(text, inputs=[]) for text in [introduction, *parts.values()]]
