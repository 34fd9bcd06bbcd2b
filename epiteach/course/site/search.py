"""Add to Sphinx's search index the glossary's terms, and the attributes of our classes.

A search for any name of a term finds the lesson that explains it, and its row in the glossary.
It also finds each entry of the API reference whose first paragraph uses the term's abbreviation.
`static/scorer.js` puts the results in order.
"""

import re
from pathlib import PurePosixPath
from typing import NamedTuple

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

_GLOSSARY = "lessons/glossary"
_BRACKETS = re.compile(r" \(([^()]+)\)")  # the space keeps a name such as AR(1) whole
_ABBREVIATION = re.compile(r"\b[A-Z]{2,}\b")


class _Term(NamedTuple):
    """A row of the glossary whose first cell is in bold."""

    names: list[str]
    row: nodes.row


def names_of(term: str) -> list[str]:
    """The names in a term of the glossary. Commas and brackets separate them.

    >>> names_of("Particle MCMC (pMCMC), PMMH")
    ['Particle MCMC', 'PMMH', 'pMCMC']
    >>> names_of("Leave-one-out (LOO) cross-validation")
    ['Leave-one-out cross-validation', 'LOO', 'Leave-one-out', 'LOO cross-validation']
    """
    names = _BRACKETS.sub("", term).split(", ")
    for match in _BRACKETS.finditer(term):
        inside = match[1].split(", ")
        before = term[: match.start()].split(", ")[-1]
        after = term[match.end() :].split(", ")[0]
        names += [*inside, before, *(name + after for name in inside)]
    return list(dict.fromkeys(names))  # drops repeats, and keeps the order


def index_terms(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """Add to a page the index entries of the terms that should find it."""
    if _GLOSSARY not in app.env.found_docs:
        return

    if page == _GLOSSARY:
        for term in _terms(doctree):
            anchor = nodes.make_id(f"term {term.names[0]}")
            term.row["ids"].append(anchor)
            doctree.append(_index_entries(term, anchor))
        return

    abbreviations = _abbreviations_by_entry(doctree)
    for term in _terms(app.env.get_doctree(_GLOSSARY)):
        if PurePosixPath(page).name in _linked_lessons(term.row):
            doctree.append(_index_entries(term, anchor=""))
        for anchor, used in abbreviations.items():
            if used.intersection(term.names):
                doctree.append(_index_entries(term, anchor))


def index_attributes(app: Sphinx, doctree: nodes.document) -> None:
    """Let a name such as ``Posterior.draws``, from a list of "Attributes", find its class."""
    python = app.env.domains.python_domain
    for field in doctree.findall(nodes.field):
        heading, body = field.children
        if heading.astext() != "Attributes":
            continue
        entry = field.parent.parent.parent  # above the list of fields, and the entry's body
        class_name = entry.next_node(addnodes.desc_signature)["ids"][0]
        for names in body.findall(nodes.strong):
            for name in names.astext().split(", "):
                python.note_object(f"{class_name}.{name}", "attribute", node_id=class_name)


def _terms(glossary: nodes.document) -> list[_Term]:
    terms = []
    for row in glossary.findall(nodes.row):
        bold = row.children[0].next_node(nodes.strong)
        if bold is not None:
            terms.append(_Term(names_of(bold.astext()), row))
    return terms


def _linked_lessons(row: nodes.row) -> list[str]:
    """The stems of the notebooks that the row's last cell links to."""
    links = row.children[-1].findall(addnodes.pending_xref)
    return [PurePosixPath(link["reftarget"]).stem for link in links]


def _abbreviations_by_entry(doctree: nodes.document) -> dict[str, set[str]]:
    """The abbreviations in the first paragraph of each entry of the reference, by its anchor."""
    found = {}
    for entry in doctree.findall(addnodes.desc):
        signature = entry.next_node(addnodes.desc_signature)
        summary = entry.next_node(nodes.paragraph)
        if summary is not None:
            for anchor in signature["ids"]:
                found[anchor] = set(_ABBREVIATION.findall(summary.astext()))
    return found


def _index_entries(term: _Term, anchor: str) -> addnodes.index:
    """Sphinx lists an entry among the other results only if it is marked as "main"."""
    # Sphinx's Markdown parser has curled any apostrophe, but a reader types a straight one.
    names = [name.replace("’", "'") for name in term.names]
    return addnodes.index(entries=[("single", name, anchor, "main", None) for name in names])
