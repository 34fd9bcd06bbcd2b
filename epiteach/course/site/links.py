"""Rewrite links that were written for JupyterLab or GitHub, so that they work on the site."""

import posixpath
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from epiteach.course.site.repository import Repository

# Code and mathematics are matched too, so that nothing inside them is taken for a link.
_CODE_OR_LINK = re.compile(
    r"""
      (?P<ticks>`+) (?s:.+?) (?P=ticks)                   # `code`, or a fenced block
    | \$ [^$\n]+ \$                                       # $mathematics$
    | (?P<image>!?)                                       # [text](target) or ![alt](target)
      \[ (?P<text> (?: [^\[\]] | \[[^\[\]]*\] )* ) \]     # the text may hold [brackets] too
      \( (?P<target> [^\s()]+ ) \)
    """,
    re.VERBOSE,
)
# The start of an address on another host, such as https: or mailto: or //.
_EXTERNAL_ADDRESS = re.compile(r"\w+:|//")
# The path of a file of the repository that becomes a page of the site.
_PAGE_PATH = re.compile(r"README\.md|docs/[^/]+\.md|lessons/[^/]+\.ipynb")


def slug(heading: str) -> str:
    """The anchor that GitHub gives to a heading. For "2. Dates", it is "2-dates".

    JupyterLab's anchor for that heading is "2.-Dates", and this function gives the same for it.
    """
    lower_case = heading.strip().lower()
    without_punctuation = re.sub(r"[^\w -]", "", lower_case)
    return without_punctuation.replace(" ", "-")


def pictures_in(markdown: str) -> list[str]:
    """The paths of the pictures in some Markdown, except those on other hosts."""
    targets = [match["target"] for match in _CODE_OR_LINK.finditer(markdown) if match["image"]]
    return [unquote(target) for target in targets if not _EXTERNAL_ADDRESS.match(target)]


@dataclass(frozen=True)
class Links:
    """Rewrites the links of the course in `root`.

    `left_out` has the stems of the lessons that are not on the site, and `source` is the masters'
    folder, in which a lesson's links to other files begin.
    """

    root: Path
    repository: Repository | None
    left_out: frozenset[str] = frozenset()
    source: Path | None = None

    def rewrite(self, markdown: str, folder: str) -> str:
        """Rewrite the links of a page that is in `folder`, such as "docs".

        A link to a file that is not on the site, such as the licence, leads to the repository.
        If there is no repository, it becomes plain text. So does a link to a lesson that is left
        out, or to a file beside the masters. A broken link is left for Sphinx to report. A picture
        on another host, such as a badge, is replaced by its alt text.
        """
        return _CODE_OR_LINK.sub(lambda match: self._rewrite_match(match, folder), markdown)

    def _rewrite_match(self, match: re.Match[str], folder: str) -> str:
        unchanged = match[0]
        target = match["target"]
        if target is None:  # code or mathematics
            return unchanged

        text = self.rewrite(match["text"], folder)  # a link's text may be a picture
        is_external = _EXTERNAL_ADDRESS.match(target) is not None
        if match["image"]:
            return text if is_external else unchanged
        if is_external:
            return f"[{text}]({target})"

        file, hash_sign, anchor = target.partition("#")
        path = posixpath.normpath(posixpath.join(folder, unquote(file)))
        is_same_page = not file
        if not is_same_page and self._is_left_out(path):
            return text
        if is_same_page or _PAGE_PATH.fullmatch(path):
            return f"[{text}]({file}{hash_sign}{slug(unquote(anchor))})"

        if self._is_missing(path):
            return unchanged
        if self.repository is None:
            return text
        return f"[{text}]({self.repository.file_url(path)}{hash_sign}{anchor})"

    def _is_left_out(self, path: str) -> bool:
        """Whether this is a lesson that is not on the site, or a file beside the masters.

        Such a file is never published, because it may be a roster or hold the checks' answers.
        """
        folder, _, name = path.partition("/")
        if folder != "lessons":
            return False
        if name.endswith(".ipynb"):
            return name.removesuffix(".ipynb") in self.left_out
        return self.source is not None and (self.source / name).is_file()

    def _is_missing(self, path: str) -> bool:
        """Whether the repository lacks this file. A wheel has too few of the files to tell."""
        is_checkout = (self.root / "pyproject.toml").exists()
        return is_checkout and not (self.root / path).exists()
