"""Turn a learner's notebook into the notebook that Sphinx renders as its page."""

import base64
import json
import re
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote

from nbformat import NotebookNode
from nbformat.v4 import new_output

from epiteach.course import notebooks
from epiteach.course.notebooks import CourseError, is_answer, is_check
from epiteach.course.site import lesson_figures
from epiteach.course.site.frame_cache import Frames
from epiteach.course.site.lesson_figures import Place, Still
from epiteach.course.site.links import Links, pictures_in
from epiteach.course.site.repository import Repository

WIDGET_CAPTION = (
    "This is a still of a widget. In JupyterLab it has controls, and moves as you use them."
)

# A marker of nbgrader's that only a master has.
_MASTER_MARKER = re.compile(r"BEGIN (SOLUTION|HIDDEN TESTS)")
# The invisible copy of a figure's alt text that a notebook holds for screen readers.
_SCREEN_READER_TEXT = re.compile(r'<span style="[^"]*">Figure: [^<]*</span>')
# The title of a fold, if it holds mathematics, code or emphasis: <summary>Why $G$?</summary>
_SUMMARY_WITH_MARKDOWN = re.compile(r"<summary>(.*[$`*].*)</summary>")
# The style that pandas writes before each table.
_PANDAS_STYLE = re.compile(r"<style scoped>.*?</style>", re.DOTALL)
_LEVEL_2_HEADING = re.compile(r"^## ", re.MULTILINE)
_LEVEL_3_HEADING = re.compile(r"^### ", re.MULTILINE)


def refuse_answers(path: Path) -> None:
    """Raise an error if the notebook at `path` may hold answers to its exercises."""
    if any(_may_hold_an_answer(cell) for cell in notebooks.read(path).cells):
        raise CourseError(
            f"{path} may hold answers, as it is a master or its exercises have been run. "
            "`epiteach build` makes a clean copy."
        )


def write(
    path: Path, folder: Path, links: Links, frames: Mapping[Place, Frames], slides_url: str | None
) -> None:
    """Write the page for the notebook at `path`, and its pictures, in `folder`.

    `slides_url` leads from the top of the site to the lesson's deck, if it has one.
    """
    notebook = notebooks.read(path)
    _promote_early_headings(notebook)
    for position, cell in enumerate(notebook.cells):
        if cell.cell_type == "markdown":
            _write_pictures_of_text(cell, links.source, folder)
            # Markdown inside HTML is recognised only after a blank line.
            source = _SUMMARY_WITH_MARKDOWN.sub(r"<summary>\n\n\1\n\n</summary>", cell.source)
            cell.source = links.rewrite(source, folder="lessons")
        elif cell.cell_type == "code":
            cell.metadata["tags"] = _page_tags(cell)
            cell.outputs = _page_outputs(cell, path, folder, frames.get(Place(path, position)))

    first_cell = notebook.cells[0]
    heading, _, introduction = first_cell.source.partition("\n")
    buttons = _buttons(path.name, links.repository, slides_url)
    first_cell.source = f"{heading}\n\n{buttons}\n\n{introduction}"

    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    notebooks.write(notebook, folder / path.name)


def _may_hold_an_answer(cell: NotebookNode) -> bool:
    if _MASTER_MARKER.search(cell.source):
        return True
    is_part_of_exercise = is_answer(cell) or is_check(cell)
    has_been_run = bool(cell.get("outputs") or cell.get("execution_count"))
    return is_part_of_exercise and has_been_run


def _promote_early_headings(notebook: NotebookNode) -> None:
    """Change ### to ## in each heading before the notebook's first ## heading.

    A practical's stages have ### headings directly under its title, and Sphinx warns if a page
    skips a level.
    """
    for cell in notebook.cells:
        if cell.cell_type != "markdown":
            continue
        first_section = _LEVEL_2_HEADING.search(cell.source)
        end = first_section.start() if first_section else len(cell.source)
        promoted = _LEVEL_3_HEADING.sub("## ", cell.source[:end])
        cell.source = promoted + cell.source[end:]
        if first_section:
            return


def _page_tags(cell: NotebookNode) -> list[str]:
    """The tags of a code cell on the page. myst-nb turns each into a CSS class."""
    tags = []
    if is_answer(cell):
        tags.append("answer")
    if is_check(cell):
        tags.append("check")
    if cell.metadata.get("jupyter", {}).get("source_hidden"):
        tags.append("hide-input")  # myst-nb folds the code of such a cell
    return tags


def _write_pictures_of_text(cell: NotebookNode, source: Path | None, folder: Path) -> None:
    """Put in `folder` each picture of a Markdown cell: a file beside the masters, or pasted."""
    for name in pictures_in(cell.source):
        is_inside = (folder / name).resolve().is_relative_to(folder.resolve())
        if source and is_inside and (source / name).is_file():
            notebooks.write_bytes((source / name).read_bytes(), folder / name)

    for name, forms in cell.pop("attachments", {}).items():
        file_name = lesson_figures.name_by_content(str(forms).encode(), Path(name).suffix)
        for encoded in forms.values():
            notebooks.write_bytes(base64.b64decode(encoded), folder / file_name)
        for spelling in (name, quote(name)):
            cell.source = cell.source.replace(f"(attachment:{spelling}", f"({file_name}")


def _page_outputs(
    cell: NotebookNode, path: Path, folder: Path, frames: Frames | None
) -> list[NotebookNode]:
    """The outputs of a code cell on the page. Its pictures are written to files in `folder`."""
    outputs = []
    for output in cell.outputs:
        data = output.get("data", {})
        if notebooks.is_picture(output):
            still = lesson_figures.still(output, path)
            markdown = figure(still, folder, frames, site_url="../")
            output = new_output("display_data", {"text/markdown": markdown})
        elif "text/html" in data:
            if _SCREEN_READER_TEXT.fullmatch(data["text/html"]):
                continue  # on the site, the picture itself has the alt text
            data["text/html"] = _PANDAS_STYLE.sub("", data["text/html"])
        outputs.append(output)
    return outputs


def figure(still: Still, folder: Path, frames: Frames | None, site_url: str) -> str:
    """Write a picture to a file in `folder`, and return Markdown that shows it.

    A picture with `frames` is a widget. `site_url` leads from the page to the top of the site.
    myst-nb could show an output itself, but would give all of a cell's pictures one alt text.
    """
    notebooks.write_bytes(still.png, folder / still.file_name)

    quoted_alt_text = json.dumps(still.alt, ensure_ascii=False)
    lines = [f"```{{figure}} {still.file_name}", f":alt: {quoted_alt_text}"]
    if still.width:
        lines.append(f":width: {still.width}px")
    lines += ["", WIDGET_CAPTION if frames else "", "```"]
    directive = "\n".join(lines)
    return frames.around(directive, site_url) if frames else directive


def _buttons(file_name: str, repository: Repository | None, slides_url: str | None) -> str:
    """The buttons under a lesson's title."""
    buttons = []
    if repository:
        binder_url = repository.binder_url(file_name)
        buttons.append(f'<a class="button main" href="{binder_url}">Run on Binder</a>')
    buttons.append(
        f'<a class="button" href="{quote(file_name)}" download>Download the notebook</a>'
    )
    if slides_url:
        buttons.append(f'<a class="button" href="../{slides_url}">Lecture slides</a>')
    if not repository:
        buttons.append('<a href="../docs/install.html">How to run it</a>')
    return f'<p class="buttons">{" ".join(buttons)}</p>'
