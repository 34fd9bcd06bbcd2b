"""Write results into a folder where the instructor may have files open, or have edited them."""

import contextlib
import hashlib
import itertools
import json
from pathlib import Path

from epiteach.course import notebooks

_WRITTEN = ".written.json"  # the digest of each file as it was last written
KEPT = "kept"


class Folder:
    """Replaces only what it wrote itself. `notices` tell the instructor what it did instead."""

    def __init__(self, path: Path) -> None:
        self.path, self.notices = path, list[str]()
        self._kept: list[str] = []
        self._locked: set[str] = set()
        self._fresh: dict[str, str] = {}
        try:
            self._written: dict[str, str] = json.loads((path / _WRITTEN).read_bytes())
        except (OSError, ValueError):
            self._written = {}

    def write(self, name: str, content: bytes) -> None:
        """Write a file. One that was edited is first copied, and one that is locked is left."""
        path = self.path / name
        try:
            if (old := path.read_bytes() if path.exists() else None) != content:
                if old is not None and _digest(old) != self._written.get(name):
                    self._keep(name, old)
                notebooks.write_bytes(content, path)
        except PermissionError:
            spare = path.with_stem(f"{path.stem}-new")
            if path.stem.endswith("-new" * 5):
                raise  # so it is the folder that cannot be written to
            self._locked.add(name)
            self.write(spare.relative_to(self.path).as_posix(), content)
            self.notices.append(
                f"{path} is open in another program, and is out of date. The new one is "
                f"{spare.name}. Close it, and run the same command again."
            )
        else:
            self._fresh[name] = _digest(content)

    def finish(self, tidy: bool = True) -> None:
        """Note what was written, and if `tidy` remove what it wrote before and not now."""
        for name in self._written.keys() - self._fresh.keys():
            path, digest = self.path / name, self._written[name]
            with contextlib.suppress(OSError):
                if tidy and name not in self._locked and _digest(path.read_bytes()) == digest:
                    path.unlink()
            if path.exists():
                self._fresh[name] = digest
        notebooks.write_text(json.dumps(self._fresh), self.path / _WRITTEN)
        if self._kept:
            more = f" and {len(self._kept) - 3} more" if len(self._kept) > 3 else ""
            self.notices.append(
                f"{', '.join(self._kept[:3])}{more} had been edited, or came from an earlier "
                f"release. Those versions are in {self.path / KEPT}. Change marks in manual.csv."
            )

    def _keep(self, name: str, content: bytes) -> None:
        first = self.path / KEPT / name
        copies = (first.with_stem(f"{first.stem}-{n}") for n in itertools.count(1))
        copy = next(c for c in copies if not c.exists() or c.read_bytes() == content)
        notebooks.write_bytes(content, copy)
        self._kept.append(name)


def is_open(path: Path) -> bool:
    """Whether Excel or LibreOffice has left its lock beside a file."""
    return any(path.with_name(lock).exists() for lock in (f"~${path.name}", f".~lock.{path.name}#"))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
