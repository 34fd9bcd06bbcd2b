"""Data that differ for each student, and the practice sets that stand in for them."""

import hashlib
import hmac
import io
import numbers
import random
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

Uniform = Callable[[], float]
PUBLIC = ("practice", "")  # the student and secret of practice set 1, which the masters solve


def stream(student: str, secret: str) -> Uniform:
    """Uniform draws that a student's id and the class secret give, on any machine."""
    # Python promises that this stream will never change. NumPy makes no such promise.
    seed = hmac.digest(secret.encode(), student.encode(), hashlib.sha256)
    return random.Random(int.from_bytes(seed)).random


class OwnData:
    """One notebook's data: the handed-out `file` beside it, or else a practice set.

    `simulate(student, secret)` makes a set, and `read(path)` reads one that was handed out.
    """

    def __init__(
        self, file: str, simulate: Callable[[str, str], Any], read: Callable[[str], Any]
    ) -> None:
        self.file, self.simulate, self._read = file, simulate, read
        self._asked_for: int | None = None

    @property
    def is_handed_out(self) -> bool:
        """Whether the student's own file lies beside the notebook."""
        return Path(self.file).exists()

    def load(self, practice: int | None = None) -> Any:
        """The data for a notebook. Its checks use the same from then on."""
        whole = isinstance(practice, numbers.Integral) and not isinstance(practice, bool)
        if practice is not None and not whole:
            raise ValueError(f"`practice` is a whole number, as in practice=2, not {practice!r}.")
        self._asked_for = practice
        return self.current()

    def current(self, hidden: bool = False) -> Any:
        """The data that a check uses."""
        number = self.practice_set(hidden)
        if number is None:
            return self._read(self.file)
        return self.simulate(*PUBLIC) if number == 1 else self.simulate(f"practice {number}", "")

    def practice_set(self, hidden: bool = False) -> int | None:
        """Which practice set is in use, if any. Grading always prefers the handed-out file."""
        if self.is_handed_out and (hidden or self._asked_for is None):
            return None
        return 1 if self._asked_for is None else self._asked_for

    def withholds(self, hidden: bool) -> bool:
        """Whether a check must keep its verdict for grading, as it must on handed-out data."""
        return self.practice_set() is None and not hidden

    def note(self, hidden: bool = False) -> str:
        """Say which data a check used."""
        number = self.practice_set(hidden)
        if number is None:
            return "*This used your own data.*"
        if self.is_handed_out:
            return (
                f"**This used practice set {number}, but your own data are the ones that count. "
                "Remove `practice=` and work through them before you hand in.**"
            )
        return f"*This used practice set {number}.*"


def with_snags(
    file: str, snags: Sequence[Any], make: Callable[[Uniform, Any], pd.DataFrame]
) -> OwnData:
    """A practical's data, which `make(uniform, snag)` simulates as a table with one of `snags`.

    Practice set 1 has the first snag, and no other set has, so the public answer fits no student.
    """
    texts: dict[tuple[str, str], str] = {}

    def simulate(student: str, secret: str) -> Any:
        if (student, secret) not in texts:
            uniform = stream(f"{file} {student}", secret)
            others = 1 + int(uniform() * (len(snags) - 1))
            snag = snags[0 if (student, secret) == PUBLIC else others]
            texts[student, secret] = make(uniform, snag).to_csv(lineterminator="\n")
        return read(io.StringIO(texts[student, secret]))

    def read(source: Any) -> Any:
        table = pd.read_csv(source, index_col=0)
        if table.index.name == "date":
            table.index = pd.to_datetime(table.index, format="%Y-%m-%d")
        return table.squeeze(axis="columns")

    def read_handed_out(path: str) -> Any:
        try:
            data, usual = read(path), simulate(*PUBLIC)
            if data.head(0).to_csv() == usual.head(0).to_csv() and len(data):
                return data
        except ValueError:
            pass
        raise ValueError(
            f"{path} is not as it was handed out. A spreadsheet program may have changed it. "
            "Replace it with the copy that your instructor gave you."
        )

    return OwnData(file, simulate, read_handed_out)
