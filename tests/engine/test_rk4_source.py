"""The source of the fixed-step gradient. `test_gradient.py` checks the numbers that it gives."""

import re
import textwrap

import epiteach as et
from epiteach.engine import quick_gradient
from epiteach.engine.rk4_source import rk4_source
from epiteach.engine.source_lines import renamed, with_suffix


def is_excerpt(sample, source):
    """Whether the sample is the source, with comments added and "..." for lines left out."""
    pattern = ""
    for line in textwrap.dedent(sample).splitlines():
        code = line.partition("  #")[0]
        pattern += r"(?:.*\n)+" if code.strip() == "..." else re.escape(code) + r"\n"
    return bool(re.fullmatch(pattern, source + "\n"))


def test_the_samples_in_the_docstring_are_what_is_written():
    model, priors = et.Model({"I ->": "gamma * I"}), {"gamma": et.priors.LogNormal(0, 1)}
    prepared = et.Problem(model, {"I": 20}, [9, 4, 3], et.observe.Poisson("I"), priors).prepare()
    source = rk4_source(prepared.description, prepared.unknowns)

    paragraphs = quick_gradient.__doc__.split("\n\n")
    forwards, backwards = [text for text in paragraphs if text.lstrip().startswith("def f(")]
    assert is_excerpt(forwards, source.forwards)
    assert is_excerpt(backwards, source.backwards)
    assert not is_excerpt(forwards.replace("0.5 * h", "0.4 * h"), source.forwards)


def test_renaming_touches_only_whole_names():
    lines = renamed(["x[1] = x1 + x10 * exp(1e-09 * e)"], with_suffix(["x1", "e"], 2))
    assert lines == ["x[1] = x1_2 + x10 * exp(1e-09 * e_2)"]
