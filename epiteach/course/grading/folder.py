"""Write results into a folder where the instructor may have files open, or have edited them."""

import contextlib
import hashlib
import json
from pathlib import Path

from epiteach.course import notebooks

KEPT = "kept"  # the subfolder for files that the instructor has edited

_DIGESTS_FILE = ".written.json"  # the digest of each file as it was last written
_MAX_SPARE_NAMES = 5  # gradebook-new.csv, gradebook-new-new.csv, ...
_MAX_NAMES_IN_NOTICE = 3


class Folder:
    """The marks folder. It overwrites or removes only files that are still as it wrote them.

    `notices` tell the instructor what was done with the other files.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notices: list[str] = []
        self._edited: list[str] = []
        self._locked: set[str] = set()
        self._new_digests: dict[str, str] = {}
        try:
            self._old_digests: dict[str, str] = json.loads((path / _DIGESTS_FILE).read_bytes())
        except (OSError, ValueError):
            self._old_digests = {}

    def write(self, name: str, content: bytes) -> None:
        """Write a file. If it is locked, as by Excel, write the new version beside it."""
        try:
            self._replace(name, content)
        except PermissionError:
            path = self.path / name
            if path.stem.endswith("-new" * _MAX_SPARE_NAMES):
                raise  # no name works, so it is the folder that cannot be written to
            self._locked.add(name)
            spare = path.with_stem(f"{path.stem}-new")
            self.write(spare.relative_to(self.path).as_posix(), content)
            self.notices.append(
                f"{path} is open in another program, and is out of date. The new one is "
                f"{spare.name}. Close it, and run the same command again."
            )
        else:
            self._new_digests[name] = _digest(content)

    def finish(self, tidy: bool = True) -> None:
        """Save what was written. If `tidy`, remove the files that only earlier runs wrote."""
        for name in self._old_digests.keys() - self._new_digests.keys():
            path = self.path / name
            if tidy and name not in self._locked:
                with contextlib.suppress(OSError):  # it may be gone already, or be open
                    if not self._is_edited(name, path.read_bytes()):
                        path.unlink()
            if path.exists():
                self._new_digests[name] = self._old_digests[name]
        notebooks.write_text(json.dumps(self._new_digests), self.path / _DIGESTS_FILE)

        if self._edited:
            names = ", ".join(self._edited[:_MAX_NAMES_IN_NOTICE])
            if len(self._edited) > _MAX_NAMES_IN_NOTICE:
                names += f" and {len(self._edited) - _MAX_NAMES_IN_NOTICE} more"
            self.notices.append(
                f"{names} had been edited, or came from an earlier release. Those versions are in "
                f"{self.path / KEPT}. Change marks in manual.csv."
            )

    def _replace(self, name: str, content: bytes) -> None:
        path = self.path / name
        if path.exists():
            old_content = path.read_bytes()
            if old_content == content:
                return
            if self._is_edited(name, old_content):
                self._keep_copy(name, old_content)
        notebooks.write_bytes(content, path)

    def _is_edited(self, name: str, content: bytes) -> bool:
        return _digest(content) != self._old_digests.get(name)

    def _keep_copy(self, name: str, content: bytes) -> None:
        """Save an edited file in kept/, under a number that no different copy has."""
        path = self.path / KEPT / name
        number = 1
        copy = path.with_stem(f"{path.stem}-{number}")
        while copy.exists() and copy.read_bytes() != content:
            number += 1
            copy = path.with_stem(f"{path.stem}-{number}")
        notebooks.write_bytes(content, copy)
        self._edited.append(name)


def is_open(path: Path) -> bool:
    """Whether Excel or LibreOffice has left its lock beside a file."""
    excel_lock = path.with_name(f"~${path.name}")
    libreoffice_lock = path.with_name(f".~lock.{path.name}#")
    return excel_lock.exists() or libreoffice_lock.exists()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
