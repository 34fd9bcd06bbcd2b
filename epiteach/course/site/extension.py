"""Sphinx's settings for the site, and the extension that adjusts its pages."""

import inspect
from pathlib import Path

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.nodes import make_refnode

from epiteach.course.site import links, reference, search
from epiteach.course.site.repository import Repository

_STATIC = Path(__file__).with_name("static")


def settings(repository: Repository | None) -> dict[str, object]:
    """The settings for Sphinx's conf.py, by name."""
    theme: dict[str, object] = {
        "logo": {"text": "epiteach", "alt_text": "An epidemic curve"},
        "use_download_button": False,  # it would offer the page's source, not the lesson
        "use_fullscreen_button": False,
        "footer_content_items": [],
        "navbar_persistent": [],
        "show_toc_level": 2,
        "toc_title": "On this page",
        "search_bar_text": "Search the course",
        "pygments_light_style": "a11y-high-contrast-light",
        "pygments_dark_style": "a11y-high-contrast-dark",
    }
    if repository:
        theme["repository_url"] = repository.url
        theme["use_repository_button"] = True

    return {
        "project": "epiteach",
        "extensions": [
            "myst_nb",
            "sphinx.ext.autodoc",
            "sphinx.ext.napoleon",
            "sphinx-mathjax-offline",
            __name__,  # this module, whose `setup` Sphinx calls
        ],
        # Notebooks. Their pages show the stored outputs.
        "nb_execution_mode": "off",
        "nb_merge_streams": True,
        "nb_render_markdown_format": "myst",
        "nb_code_prompt_show": "Show the code",
        "nb_code_prompt_hide": "Hide the code",
        # Markdown. Headings get the same anchors as on GitHub.
        "myst_enable_extensions": ["attrs_block", "colon_fence", "dollarmath"],
        "myst_dmath_double_inline": True,
        "myst_heading_anchors": 6,
        "myst_heading_slug_func": f"{links.__name__}.slug",
        # The API reference.
        "default_role": "py:obj",
        "autodoc_typehints": "none",
        "autodoc_member_order": "bysource",
        "napoleon_google_docstring": False,
        # Napoleon's own form of this section misreads a line that has several names.
        "napoleon_custom_sections": [("Attributes", "params_style")],
        "napoleon_use_param": False,
        "napoleon_use_rtype": False,
        # The search.
        "html_search_scorer": str(_STATIC / "scorer.js"),
        # The look of the pages.
        "html_theme": "sphinx_book_theme",
        "html_theme_options": theme,
        "html_context": {"default_mode": "auto"},
        "html_title": "epiteach",
        "html_logo": str(_STATIC / "logo.svg"),
        "html_favicon": str(_STATIC / "logo.svg"),
        "html_static_path": [str(_STATIC)],
        "html_css_files": ["site.css", "widgets.css"],
        "html_js_files": [
            ("widgets.js", {"defer": "defer"}),
            ("wide_equations.js", {"defer": "defer"}),
        ],
        "html_copy_source": False,
        "html_show_sourcelink": False,
        "html_use_index": False,
        "html_domain_indices": False,
    }


def setup(app: Sphinx) -> dict[str, bool]:
    """Connect this extension's functions to Sphinx's events. Sphinx calls this when it starts."""
    app.connect("doctree-read", _frame_exercises)
    app.connect("autodoc-skip-member", _skip_foreign_method)
    app.connect("missing-reference", _link_short_name)
    app.connect("doctree-read", search.index_attributes)
    app.connect("doctree-resolved", search.index_terms)
    app.connect("html-page-context", _typeset_search_excerpts)
    app.connect("build-finished", _remove_unused_mathjax, priority=900)  # after it has been copied
    return {"parallel_read_safe": True}


def _skip_foreign_method(
    app: Sphinx, what: str, name: str, member: object, *_: object
) -> bool | None:
    """Keep out of the reference a method that another library adds to one of our classes.

    Matplotlib adds one to `Picture`, for example.
    """
    if inspect.isfunction(member) and not member.__module__.startswith("epiteach"):
        return True
    return None  # leaves the decision to Sphinx, whereas False would force the member in


def _link_short_name(
    app: Sphinx, env: BuildEnvironment, link: pending_xref, text: nodes.Element
) -> nodes.reference | None:
    """Make a link of a name in a docstring that Sphinx cannot find, such as ``et.intervals``."""
    if link.get("refdomain") != "py":
        return None
    name = reference.full_name(link["reftarget"], within=link.get("py:class") or "")
    target = env.domains.python_domain.objects.get(name)
    if target is None:  # most such names are arguments
        return None
    return make_refnode(app.builder, link["refdoc"], target.docname, target.node_id, text)


def _typeset_search_excerpts(app: Sphinx, page: str, *_: object) -> None:
    """Load MathJax on the search page too, because the excerpts in its results hold formulas."""
    if page == "search":
        app.add_js_file(app.config.mathjax_path, loading_method="defer")
        app.add_js_file("excerpts.js", loading_method="defer")


def _remove_unused_mathjax(app: Sphinx, error: Exception | None) -> None:
    """MathJax comes as several complete programs, for different kinds of page. We load only one."""
    ours = Path(app.outdir) / "_static" / app.config.mathjax_path
    for program in ours.parent.glob("*.js"):
        if program != ours:
            program.unlink()


def _frame_exercises(app: Sphinx, doctree: nodes.document) -> None:
    """Put each exercise in a container, around which the style sheet draws a frame.

    The container runs from just after the section's heading to its last check cell. Anything later
    in the section stays outside.
    """
    sections = list(doctree.findall(nodes.section))  # a list, since the loop changes the tree
    for section in sections:
        check_indices = [i for i, child in enumerate(section.children) if _is_check_cell(child)]
        if not check_indices:
            continue
        task = slice(1, check_indices[-1] + 1)  # child 0 is the heading
        container = nodes.container("", *section[task], classes=["task"])
        section[task] = [container]
        section["classes"].append("exercise")


def _is_check_cell(node: nodes.Node) -> bool:
    """`lesson_page.py` tags each check cell, and myst-nb turns that tag into this class."""
    return isinstance(node, nodes.container) and "tag_check" in node["classes"]
