"""The course's repository on GitHub, and the addresses that are made from it."""

import re
from dataclasses import dataclass
from urllib.parse import quote

from epiteach.course.notebooks import CourseError

# OWNER/NAME, https://github.com/OWNER/NAME or git@github.com:OWNER/NAME.git
_ADDRESS = re.compile(
    r"""
    (?: (?:https?://)? (?:www\.)? github\.com/ | git@github\.com: )?
    (?P<owner> [\w-]+ )
    /
    (?! \.+ /? $ )           # a name cannot be only dots
    (?P<name> [\w.-]+? )
    (?: \.git )?
    /?
    """,
    re.VERBOSE | re.ASCII | re.IGNORECASE,
)


@dataclass(frozen=True)
class Repository:
    """A branch of a repository on GitHub."""

    owner: str
    name: str
    branch: str

    @classmethod
    def parse(cls, address: str, branch: str) -> "Repository":
        """Read a repository's address, or OWNER/NAME."""
        match = _ADDRESS.fullmatch(address.strip())
        if match is None:
            raise CourseError("Give --repository as https://github.com/OWNER/NAME or OWNER/NAME.")
        if not re.fullmatch(r"\S+", branch):
            raise CourseError(f"{branch!r} is not the name of a branch.")
        return cls(match["owner"], match["name"], branch)

    @property
    def url(self) -> str:
        """The address of its home page."""
        return f"https://github.com/{self.owner}/{self.name}"

    def file_url(self, path: str) -> str:
        """The address of one of its files or folders."""
        return f"{self.url}/blob/{quote(self.branch)}/{quote(path)}"

    def binder_url(self, notebook: str) -> str:
        """The address that opens a lesson on Binder, given the lesson's file name."""
        branch = quote(self.branch, safe="")  # a slash in its name must be escaped too
        launcher = f"https://mybinder.org/v2/gh/{self.owner}/{self.name}/{branch}"
        return f"{launcher}?urlpath=lab/tree/lessons/{quote(notebook)}"
