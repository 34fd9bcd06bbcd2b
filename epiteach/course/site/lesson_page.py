"""Turn a learner's notebook into the notebook that Sphinx renders as its page."""

import base64
import hashlib
import html
import json
import re
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_output

from epiteach.course import notebooks
from epiteach.course.notebooks import CourseError, is_answer, is_check
from epiteach.course.site.links import Links
from epiteach.course.site.repository import Repository

WIDGET_CAPTION = (
    "This is a still of a widget. In JupyterLab it has controls, and moves as you use them."
)

# A call such as lesson03.sigma_widget() or Widget(...).
_WIDGET_CALL = re.compile(r"(_widget|\bWidget)\(")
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


def write(path: Path, folder: Path, links: Links) -> None:
    """Write the page for the notebook at `path`, and its pictures, in `folder`."""
    notebook = notebooks.read(path)
    if any(_may_hold_an_answer(cell) for cell in notebook.cells):
        raise CourseError(
            f"{path} may hold answers, as it is a master or its exercises have been run. "
            "`epiteach build` makes a clean copy."
        )

    _promote_early_headings(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            # Markdown inside HTML is recognised only after a blank line.
            source = _SUMMARY_WITH_MARKDOWN.sub(r"<summary>\n\n\1\n\n</summary>", cell.source)
            cell.source = links.rewrite(source, folder="lessons")
        elif cell.cell_type == "code":
            cell.metadata["tags"] = _page_tags(cell)
            cell.outputs = _page_outputs(cell, path, folder)

    first_cell = notebook.cells[0]
    heading, _, introduction = first_cell.source.partition("\n")
    buttons = _buttons(path.name, links.repository)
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


def _page_outputs(cell: NotebookNode, path: Path, folder: Path) -> list[NotebookNode]:
    """The outputs of a code cell on the page. Its pictures are written to files in `folder`."""
    caption = WIDGET_CAPTION if _WIDGET_CALL.search(cell.source) else ""
    outputs = []
    for output in cell.outputs:
        data = output.get("data", {})
        if "image/png" in data:
            if not notebooks.alt_text(output):
                raise CourseError(f"A picture in {path} has no alt text.")
            directive = _write_figure(output, caption, folder)
            output = new_output("display_data", {"text/markdown": directive})
        elif "text/html" in data:
            if _SCREEN_READER_TEXT.fullmatch(data["text/html"]):
                continue  # on the site, the picture itself has the alt text
            data["text/html"] = _PANDAS_STYLE.sub("", data["text/html"])
        outputs.append(output)
    return outputs


def _write_figure(picture: NotebookNode, caption: str, folder: Path) -> str:
    """Write a picture to a file in `folder`, and return a directive that shows it.

    myst-nb could show the output itself, but would give all of a cell's pictures one alt text.
    """
    png = base64.b64decode(picture.data["image/png"])
    file_name = f"{hashlib.sha256(png).hexdigest()[:16]}.png"
    notebooks.write_bytes(png, folder / file_name)

    metadata = picture.metadata["image/png"]
    quoted_alt_text = json.dumps(metadata["alt"], ensure_ascii=False)
    lines = [f"```{{figure}} {file_name}", f":alt: {quoted_alt_text}"]
    if "width" in metadata:
        lines.append(f":width: {metadata['width']}px")
    lines += ["", caption, "```"]
    return "\n".join(lines)


def _buttons(file_name: str, repository: Repository | None) -> str:
    """The buttons under a lesson's title."""
    download_url = html.escape(file_name)
    download = f'<a class="button" href="{download_url}" download>Download the notebook</a>'
    if repository:
        binder_url = repository.binder_url(file_name)
        binder = f'<a class="button main" href="{binder_url}">Run on Binder</a>'
        return f'<p class="buttons">{binder} {download}</p>'
    how_to_run = '<a href="../docs/install.html">How to run it</a>'
    return f'<p class="buttons">{download} {how_to_run}</p>'
