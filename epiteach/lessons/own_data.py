"""Data that differ for each student, and the practice sets that stand in for them.

An instructor hands each student a file of data, simulated from the student's id and a secret.
Anybody without such a file gets a numbered *practice set*. The masters solve practice set 1, so its
answers are public.
"""

import hashlib
import hmac
import io
import numbers
import random
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Generic, TypeVar

import pandas as pd

Uniform = Callable[[], float]  # each call gives the next draw between 0 and 1
Data = TypeVar("Data", bound=pd.DataFrame | pd.Series)
Snag = TypeVar("Snag")

PUBLIC = ("practice", "")  # the student and the secret that give practice set 1


def stream(student: str, secret: str) -> Uniform:
    """The uniform draws for a student's id and the class's secret. Any machine gives the same."""
    seed = hmac.digest(secret.encode(), student.encode(), hashlib.sha256)
    # Python promises that this generator's draws will never change. NumPy makes no such promise.
    generator = random.Random(int.from_bytes(seed))
    return generator.random


def describe(practice_set: int | None) -> str:
    """What feedback calls a data set. None stands for the handed-out file."""
    return "your own data" if practice_set is None else f"practice set {practice_set}"


class OwnData(Generic[Data]):
    """One notebook's data: the handed-out file beside it, or else a practice set.

    Parameters
    ----------
    file
        The name of the handed-out file.
    simulate
        `simulate(student, secret)` makes a data set.
    read
        `read(path)` reads a data set that was handed out.
    """

    def __init__(
        self, file: str, simulate: Callable[[str, str], Data], read: Callable[[str], Data]
    ) -> None:
        self.file = file
        self.simulate = simulate
        self._read = read
        # The argument `practice` of the latest `load`.
        self._requested_practice_set: int | None = None

    @property
    def is_handed_out(self) -> bool:
        """Whether the student's own file is beside the notebook."""
        return Path(self.file).exists()

    def load(self, practice: int | None = None) -> Data:
        """Return the data for a notebook. From then on, its checks use the same data.

        Parameters
        ----------
        practice
            The number of a practice set. By default, the handed-out file is used if there is one,
            and otherwise practice set 1.
        """
        is_whole = isinstance(practice, numbers.Integral) and not isinstance(practice, bool)
        if practice is not None and not is_whole:
            raise ValueError(f"`practice` is a whole number, as in practice=2, not {practice!r}.")
        self._requested_practice_set = practice
        return self.current()

    def current(self, hidden: bool = False) -> Data:
        """Return the data that a check uses. `hidden` is true in grading."""
        number = self.practice_set(hidden)
        if number is None:
            return self._read(self.file)
        if number == 1:
            return self.simulate(*PUBLIC)
        no_secret = ""
        return self.simulate(f"practice {number}", no_secret)

    def practice_set(self, hidden: bool = False) -> int | None:
        """The number of the practice set in use, or None if the handed-out file is in use."""
        if hidden and self.is_handed_out:
            return None  # grading ignores a student's request for a practice set
        if self._requested_practice_set is not None:
            return self._requested_practice_set
        return None if self.is_handed_out else 1

    def withholds(self, hidden: bool) -> bool:
        """Whether a student is checking their handed-out data, so that a verdict must wait."""
        uses_handed_out_file = self.practice_set() is None
        return uses_handed_out_file and not hidden

    def note(self, hidden: bool = False) -> str:
        """A sentence for the feedback, in Markdown, that says which data a check used."""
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
    file: str, snags: Sequence[Snag], make: Callable[[Uniform, Snag], pd.DataFrame]
) -> OwnData[Any]:
    """Return a practical's data. Each data set has one *snag*: a fault that the learner must find.

    Parameters
    ----------
    file
        The name of the handed-out CSV file.
    snags
        The possible snags. Practice set 1 has the first, and every other set has one of the rest.
        So the public answer fits no student's data.
    make
        `make(uniform, snag)` simulates a table with that snag.

    Returns
    -------
    OwnData
        Its data sets are Series if the table has one column, and otherwise DataFrames.
    """
    tables = _TablesWithSnags(file, snags, make)
    return OwnData(file, tables.simulate, tables.read_handed_out)


class _TablesWithSnags(Generic[Snag]):
    """Simulates and reads the data sets of `with_snags`."""

    def __init__(
        self, file: str, snags: Sequence[Snag], make: Callable[[Uniform, Snag], pd.DataFrame]
    ) -> None:
        self.file = file
        self.snags = snags
        self.make = make
        self.csv_cache: dict[tuple[str, str], str] = {}  # by student and secret

    def simulate(self, student: str, secret: str) -> pd.DataFrame | pd.Series:
        """Return a student's data set, exactly as it would be read from their file."""
        key = (student, secret)
        if key not in self.csv_cache:
            self.csv_cache[key] = self._simulate_csv(student, secret)
        return _read_csv(io.StringIO(self.csv_cache[key]))

    def _simulate_csv(self, student: str, secret: str) -> str:
        uniform = stream(f"{self.file} {student}", secret)
        # Practice set 1 makes this draw too. Without it, all of that set's later draws would move.
        snag_index = 1 + int(uniform() * (len(self.snags) - 1))
        if (student, secret) == PUBLIC:
            snag_index = 0
        table = self.make(uniform, self.snags[snag_index])
        return table.to_csv(lineterminator="\n")

    def read_handed_out(self, path: str) -> pd.DataFrame | pd.Series:
        """Read a student's file, or raise a ValueError if it has lost its form."""
        try:
            data = _read_csv(path)
            has_usual_header = _header(data) == _header(self.simulate(*PUBLIC))
            if has_usual_header and len(data) > 0:
                return data
        except ValueError:
            pass  # the advice below helps a student more than pandas' message does
        raise ValueError(
            f"{path} is not as it was handed out. A spreadsheet program may have changed it. "
            "Replace it with the copy that your instructor gave you."
        )


def _read_csv(source: str | io.StringIO) -> pd.DataFrame | pd.Series:
    """Read a table whose first column is its index. Return a Series if it has one other column."""
    table = pd.read_csv(source, index_col=0)
    if table.index.name == "date":
        table.index = pd.to_datetime(table.index, format="%Y-%m-%d")
    if len(table.columns) == 1:
        return table.iloc[:, 0]
    return table


def _header(data: pd.DataFrame | pd.Series) -> str:
    """The first line of a data set's CSV file."""
    return data.iloc[:0].to_csv()
