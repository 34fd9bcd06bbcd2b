"""Every argument in the API reference is explained. These tests read docstrings, and build nothing.

An argument is explained if it has a description under "Parameters". If that description says
"As in `name`", the link must lead to an entry that explains the same argument. An entry with no
such section and at most two arguments may name them in its sentences instead.
"""

import ast
import dataclasses
import inspect
import re

import pytest

import epiteach as et
from epiteach.course.site import reference
from epiteach.inference import fitting, problem_chains
from epiteach.sampling.nuts_chain import MAX_DEPTH

MOST_ARGUMENTS_IN_SENTENCES = 2
REFERRAL = re.compile(r"\b[Aa]s (?:in|for) `([\w.]+)`")
NAME_IN_TEXT = re.compile(r"(?<!`)`([\w.]+)`(?!`)")


def methods(cls):
    """The methods that Sphinx shows: our own public ones, unless they are marked as internal."""
    for name, method in inspect.getmembers(cls, inspect.isroutine):
        is_ours = (getattr(method, "__module__", None) or "").startswith("epiteach")
        is_internal = name.startswith("_") or ":meta private:" in (inspect.getdoc(method) or "")
        if is_ours and not is_internal:
            yield name, method


def all_entries():
    found = {}
    for module, name, member in reference.entries():
        found[f"{module}.{name}"] = member
        if inspect.isclass(member):
            found |= {f"{module}.{name}.{key}": method for key, method in methods(member)}
    return found


ENTRIES = all_entries()


def arguments(member):
    """The arguments that an entry's signature shows, by a name that includes any stars."""
    if inspect.isclass(member) and reference.has_foreign_constructor(member):
        return {}
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return {
        stars.get(parameter.kind, "") + name: parameter
        for name, parameter in inspect.signature(member).parameters.items()
        if name != "self"
    }


def section(member, heading):
    """The description of each name in one section of a NumPy-style docstring."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}$", inspect.getdoc(member) or "", flags=re.MULTILINE)
    text = dict(zip(parts[1::2], parts[2::2], strict=True)).get(heading, "")
    descriptions = {}
    for names, lines in re.findall(r"^([^\s:][^:\n]*).*((?:\n +.+)*)", text, flags=re.MULTILINE):
        for name in names.split(","):
            descriptions[name.strip()] = " ".join(lines.split())
    return descriptions


def descriptions(member):
    """What an entry says of each argument."""
    listed = section(member, "Parameters")
    if listed:
        return listed
    if dataclasses.is_dataclass(member):  # its arguments are its attributes
        return section(member, "Attributes")
    names = arguments(member)
    if len(names) > MOST_ARGUMENTS_IN_SENTENCES:
        return {}
    text = " ".join((inspect.getdoc(member) or "").split())
    return {name: text for name in NAME_IN_TEXT.findall(text) if name in names}


def follow(link, source, entries):
    """The entry that a link leads to. The candidates are in the order that Sphinx tries them."""
    is_class = inspect.isclass(entries[source])
    scope = source if is_class else source.rpartition(".")[0]
    full_name = reference.full_name(link, within=scope.removeprefix("epiteach."))
    candidates = [link, f"epiteach.{link}", f"{scope}.{link}", full_name]
    return next((name for name in candidates if name in entries), None)


def is_explained(argument, name, entries, visited=()):
    if name is None or name in visited:
        return False
    description = descriptions(entries[name]).get(argument, "")
    referral = REFERRAL.search(description)
    if referral is None:
        return bool(description)

    target = follow(referral[1], name, entries)
    if argument.startswith("**"):  # these are passed on, and every entry has a test of its own
        return target not in (None, name)
    return is_explained(argument, target, entries, (*visited, name))


def unexplained(name, entries):
    return [each for each in arguments(entries[name]) if not is_explained(each, name, entries)]


def test_functions_classes_and_methods_are_all_examined():
    names = ["forecast", "Model", "Model.simulate", "Posterior.load", "priors.Beta.sample"]
    names += ["visuals.corner", "observe.Poisson", "growth.regression.Growth.r0"]
    assert {f"epiteach.{name}" for name in names} <= ENTRIES.keys()


def test_every_argument_is_explained():
    faults = {name: unexplained(name, ENTRIES) for name in ENTRIES}
    assert {name: missing for name, missing in faults.items() if missing} == {}


def test_no_entry_describes_an_argument_that_it_does_not_have():
    for name, member in ENTRIES.items():
        assert section(member, "Parameters").keys() <= arguments(member).keys(), name


def test_every_default_is_shown_as_a_value_that_can_be_typed():
    for name, member in ENTRIES.items():
        for parameter in arguments(member).values():
            if parameter.default is not parameter.empty and "inf" not in repr(parameter.default):
                assert ast.literal_eval(repr(parameter.default)) == parameter.default, name


def test_fit_gives_the_defaults_of_each_sampler():
    said = descriptions(et.fit)
    assert f"{fitting.DRAWS:,} for Metropolis and {fitting.NUTS_DRAWS:,} for NUTS" in said["draws"]
    assert f"{problem_chains.WARMUP_PER_PARAMETER} for each parameter" in said["warmup"]
    assert f"{fitting.NUTS_WARMUP} in all for NUTS" in said["warmup"]
    assert f"default is {MAX_DEPTH}" in said["max_depth"]


def entries_with(docstring):
    """The reference, with one more function that has this docstring."""

    def example(problem, ahead, rng=None, **options):
        pass

    example.__doc__ = docstring
    return ENTRIES | {"epiteach.example": example}


GOOD_DOCSTRING = """Do something.

Parameters
----------
problem, rng
    As in `fit`.
ahead : int
    How many reports.
**options
    As in `predict`.
"""


@pytest.mark.parametrize(
    "good, bad, missing",
    [
        ("problem, rng", "problem", ["rng"]),
        ("    How many reports.\n", "", ["ahead"]),  # a type is no explanation
        ("How many reports.", "As in `fit`.", ["ahead"]),  # which has no such argument
        ("`fit`", "`fitting`", ["problem", "rng"]),  # which is not in the reference
        ("`fit`", "`example`", ["problem", "rng"]),
        ("`predict`", "`prediction`", ["**options"]),
        ("**options\n    As in `predict`.\n", "", ["**options"]),
        ("Parameters", "Returns", ["problem", "ahead", "rng", "**options"]),
    ],
)
def test_a_faulty_docstring_is_noticed(good, bad, missing):
    assert unexplained("epiteach.example", entries_with(GOOD_DOCSTRING)) == []
    faulty = entries_with(GOOD_DOCSTRING.replace(good, bad))
    assert unexplained("epiteach.example", faulty) == missing


def test_a_general_pointer_to_another_entry_is_not_enough():
    entries = entries_with("Go `ahead`. The other arguments are those of `predict`.")
    assert unexplained("epiteach.example", entries) == ["problem", "ahead", "rng", "**options"]
