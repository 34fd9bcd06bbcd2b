"""Each number in a marking scheme follows from the numbers in its paper.

To set a new version of a question, change its numbers in the paper and run
`pytest tests/course/exams -x --tb=short`. A failure lists each bold number of the scheme that is
wrong, with its new value. Whole numbers that are not in bold, such as a power, are not tested.
"""

import re

import pytest

from . import paper1_working, paper2_working
from .reading import NUMBER, passages, questions, rounds_to, scheme_parts, value

WORKING = {"paper1": paper1_working.WORKING, "paper2": paper2_working.WORKING}
BOLD = rf"\*\*({NUMBER})\*\*"
RANGE = rf"{BOLD} \(accept ({NUMBER}) to ({NUMBER})\)"
DECIMAL = r"\d+\.\d+"
CONSTANTS = {"1.01", "1.96"}  # the limit for R-hat, and the normal distribution's quantile

each_question = pytest.mark.parametrize(
    "paper, number", [(paper, number) for paper in WORKING for number in questions(paper)]
)


def corrections(letter, exact, part):
    """A line for each of the part's bold numbers that is not its answer, correctly rounded."""
    printed = re.findall(BOLD, part)
    if len(printed) != len(exact):
        return [f"Part ({letter}) should have {', '.join(f'{x:.6g}' for x in exact)} in bold."]
    return [
        f"Part ({letter}) should have {answer:.6g} in place of **{old}** (bold number {place})."
        for place, (answer, old) in enumerate(zip(exact, printed, strict=True), start=1)
        if not rounds_to(answer, old)
    ]


def compare(answers, scheme):
    """Fail unless each part's bold numbers are its answers, and list all that are not."""
    lines = []
    try:
        for exact, (letter, part) in zip(answers, scheme_parts(scheme)[1].items(), strict=True):
            lines += corrections(letter, exact, part)
    except AssertionError as fault:
        # The later parts may depend on this fault, so their answers cannot be computed yet.
        lines.append(f"Correct the paper, and then run the tests again: {fault}")
    if lines:
        raise AssertionError("\n".join(lines))


def check_quoted_numbers(question, scheme):
    """Fail if the scheme has a decimal that is not an answer, a range or in the question."""
    known = CONSTANTS | set(re.findall(DECIMAL, question)) | set(re.findall(BOLD, scheme))
    quoted = re.findall(DECIMAL, re.sub(RANGE, "", scheme))
    stale = sorted(set(quoted) - known)
    assert not stale, f"The scheme quotes {', '.join(stale)}, but the question does not."


def with_changed(text, span):
    """The text with the size of the number at this place made larger."""
    start, end = span
    size = abs(value(text[start:end]))
    whole = "." not in text[start:end]
    replacement = f"{1.3 * size + 1:.0f}" if whole else f"{1.3 * size:.9f}"
    sign = "-" if value(text[start:end]) < 0 else ""
    return text[:start] + sign + replacement + text[end:]


@each_question
def test_the_schemes_numbers_follow_from_the_papers(paper, number):
    question, scheme = questions(paper)[number], questions(f"{paper}_scheme")[number]
    compare(WORKING[paper][number](*passages(question)), scheme)
    check_quoted_numbers(question, scheme)


@pytest.mark.parametrize("paper", WORKING)
def test_each_accepted_range_holds_its_answer(paper):
    scheme = "".join(questions(f"{paper}_scheme").values())
    ranges = re.findall(RANGE, scheme)
    assert len(ranges) == scheme.count("(accept")
    for answer, low, high in ranges:
        assert value(low) < value(answer) < value(high), f"Correct the range after **{answer}**."


@each_question
def test_changing_any_answer_in_the_scheme_fails(paper, number):
    answers = list(WORKING[paper][number](*passages(questions(paper)[number])))
    scheme = questions(f"{paper}_scheme")[number]
    for answer in re.finditer(BOLD, scheme):
        with pytest.raises(AssertionError, match="should have"):
            compare(answers, with_changed(scheme, answer.span(1)))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # a changed input can be impossible
@each_question
def test_changing_any_input_in_the_paper_fails(paper, number):
    question, scheme = questions(paper)[number], questions(f"{paper}_scheme")[number]
    working = WORKING[paper][number]
    originals = passages(question)
    compare(working(*originals), scheme)
    for passage in originals:
        for span in passage.inputs:
            changed = question.replace(passage.text, with_changed(passage.text, span))
            with pytest.raises(AssertionError):
                compare(working(*passages(changed)), scheme)
                check_quoted_numbers(changed, scheme)
