"""Find the columns of a table that could hold each kind of time. `columns.py` chooses one."""

from collections.abc import Callable
from itertools import product

from epiteach.data import column_clues, vocabulary
from epiteach.data.column_clues import is_calendar, mostly
from epiteach.data.messages import words
from epiteach.data.numerals import is_number
from epiteach.data.stamps import YEARLESS, Kind, Stamp, loose_stamp, stamp
from epiteach.data.table import Table
from epiteach.data.time_column import ReadOptions

# One way to read the times: the position of one column, or those of a date's parts.
Choice = list[int]


class TimeCandidates:
    """What the columns of one table could be.

    Each public method is one kind of time, and returns the table's choices of that kind.
    """

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.names = table.names
        self.options = options
        self.samples = [table.sample(j) for j in range(len(table.names))]
        self.headings = _heading_words(table.names)

        # Plain numbers, which only their heading shows to be times.
        self.year_columns = self._numbers_headed(vocabulary.YEAR)
        self.month_columns = self._numbers_headed(vocabulary.MONTH)
        self.week_columns = self._numbers_headed(vocabulary.WEEK)
        self.day_columns = self._numbers_headed(vocabulary.DAY | vocabulary.TIME)
        self.date_number_columns = self._numbers_headed(vocabulary.DATE)
        self.serial_columns = [j for j in self.date_number_columns if self._holds_serials(j)]

        # Cells whose form shows that they are times.
        self.date_columns = self._written_as("date", "unordered date", "month")
        self.full_date_columns = self._varying(self.date_columns)
        self.yearless_columns = [j for j in range(len(self.names)) if self._is_yearless_time(j)]

    def times_for_given_year(self) -> list[Choice]:
        """Times with no year. By passing `year`, the user shows that these are the ones meant."""
        if self.options.year is None:
            return []
        if self.yearless_columns:
            return _each(self.yearless_columns)
        if self.full_date_columns or self.year_columns:
            return []
        months = self.month_columns + self._loosely_written_as("month number")
        return _combinations(months, self.day_columns)

    def full_dates(self) -> list[Choice]:
        """Dates or months, written with their year."""
        return _each(self.full_date_columns)

    def serial_dates(self) -> list[Choice]:
        """Dates written as one long number."""
        return _each(self._varying(self.serial_columns))

    def year_month_and_day(self) -> list[Choice]:
        """Three columns of numbers."""
        return _combinations(self.year_columns, self.month_columns, self.day_columns)

    def weeks_with_years(self) -> list[Choice]:
        """A year and a week in one cell."""
        six_digits = [j for j in self.week_columns if len(self.samples[j][0]) == 6]
        return _each(self._written_as("week") + six_digits)

    def year_and_week(self) -> list[Choice]:
        """A column of years and a column of weeks."""
        weeks = self.week_columns + self._written_as("week number")
        pairs = _combinations(self.year_columns, weeks)
        # A column headed "year_week" is in both lists.
        return [[year, week] for year, week in pairs if year != week]

    def weeks_or_months_with_years(self) -> list[Choice]:
        """A year and a small number in one cell, unless that is a season such as 2019/20."""
        columns = self._written_as("week or month")
        return _each([j for j in columns if not self.headings[j] & vocabulary.SEASON])

    def day_numbers(self) -> list[Choice]:
        """Numbered days."""
        return _each(self.day_columns + self._written_as("day number"))

    def year_and_month(self) -> list[Choice]:
        """A column of years and a column of numbered months."""
        return _combinations(self.year_columns, self.month_columns)

    def week_numbers(self) -> list[Choice]:
        """Numbered weeks with no year."""
        return _each(self.week_columns + self._written_as("week number"))

    def month_numbers(self) -> list[Choice]:
        """Numbered months with no year."""
        return _each(self.month_columns)

    def constant_or_yearless_dates(self) -> list[Choice]:
        """A column with the same date in every row, or dates with no year."""
        return _each(self.date_columns + self._written_as(*YEARLESS))

    def year_and_loose_week(self) -> list[Choice]:
        """A column of years, and weeks in a form that only `loose_stamp` accepts."""
        return _combinations(self.year_columns, self._loosely_written_as("week number"))

    def other_calendar_numbers(self) -> list[Choice]:
        """Any numbers that are headed as dates or as years."""
        return _each(self.date_number_columns + self.year_columns)

    def loose_dates(self) -> list[Choice]:
        """Dates in a form that could also be something else, such as an age group."""
        return _each(self.yearless_columns + self._loosely_written_as("date"))

    def loose_days_or_weeks(self) -> list[Choice]:
        """A number beside any known word for a day or a week."""
        return _each(self._loosely_written_as("day number", "week number"))

    def month_names(self) -> list[Choice]:
        """Months with no year, by name or as a number beside a word for a month."""
        return _each(self._loosely_written_as("month number"))

    def _numbers_headed(self, unit_words: frozenset[str]) -> list[int]:
        """The columns of plain numbers whose heading names a time with one of these words."""
        columns = []
        for j, name in enumerate(self.names):
            is_headed = bool(self.headings[j] & unit_words) and is_calendar(name)
            if is_headed and mostly(self.samples[j], is_number):
                columns.append(j)
        return columns

    def _written_as(self, *kinds: Kind) -> list[int]:
        return self._columns_of_kind(kinds, stamp)

    def _loosely_written_as(self, *kinds: Kind) -> list[int]:
        return self._columns_of_kind(kinds, loose_stamp)

    def _columns_of_kind(
        self, kinds: tuple[Kind, ...], recognise: Callable[[str], Stamp | None]
    ) -> list[int]:
        def is_of_kind(text: str) -> bool:
            found = recognise(text)
            return found is not None and found.kind in kinds

        return [j for j, sample in enumerate(self.samples) if mostly(sample, is_of_kind)]

    def _varying(self, columns: list[int]) -> list[int]:
        """Leave out the columns that hold one value only, such as the date of an export."""
        return [j for j in columns if len(self.samples[j]) > 1]

    def _holds_serials(self, column: int) -> bool:
        """Whether numbers that are headed as dates are long enough to be whole dates."""
        # "Data" means a date in Italian and Portuguese, but in English it may head the counts.
        return len(self.samples[column][0]) >= 5 and "data" not in self.headings[column]

    def _is_yearless_time(self, column: int) -> bool:
        """Whether a column has dates with no year, and could be meant in place of full dates."""
        sample = self.samples[column]
        if not column_clues.holds_yearless_dates(self.names[column], sample):
            return False
        for j in self.full_date_columns:
            if column_clues.repeats_dates(sample, self.samples[j]):
                return False
            # In a table of counts, a few values such as 1/10 and 2/10 are more likely ratios.
            if not self.options.linelist and len(sample) < len(self.samples[j]):
                return False
        return True


def _heading_words(names: list[str]) -> list[set[str]]:
    """The words of each heading, or no words if the heading is one of several times."""
    headings = [words(name) for name in names]
    # "Woche 1", "Woche 2", ... are times themselves. The numbers below them are counts, not weeks.
    times_across = [j for j, name in enumerate(names) if loose_stamp(name)]
    if len(times_across) > 1:
        for j in times_across:
            headings[j] = set()
    return headings


def _each(columns: list[int]) -> list[Choice]:
    """Each column as a choice by itself."""
    return [[j] for j in columns]


def _combinations(*columns_of_each_part: list[int]) -> list[Choice]:
    """Every way to take one column for each part of a time."""
    return [list(parts) for parts in product(*columns_of_each_part)]
