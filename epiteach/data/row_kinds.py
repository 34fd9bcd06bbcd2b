"""Tell what one row of cleaned cells is: data, a header, a comment or a total."""

from epiteach.data import vocabulary
from epiteach.data.messages import comparison_key, words
from epiteach.data.numerals import is_missing, is_number
from epiteach.data.stamps import stamp

COLUMNS_EXAMINED = 40  # A table may have thousands of columns, and the first few are enough.

_MAX_LABEL_LENGTH = 30  # A longer text with the word "total" in it is a note.


def holds_data(row: list[str]) -> bool:
    """Whether a row has a number, and a time or a second number to go with it."""
    if is_comment(row):
        return False
    numbers = sum(map(is_number, row[:COLUMNS_EXAMINED]))
    return numbers > 1 or (numbers == 1 and contains_time(row))


def contains_time(row: list[str]) -> bool:
    """Whether a row has a date, a week or a day in it. A plain number does not count."""
    return any(map(stamp, row[:COLUMNS_EXAMINED]))


def is_comment(row: list[str]) -> bool:
    """Whether a row starts with # or //. A spreadsheet's #N/A does not start a comment."""
    if not row:
        return False
    return row[0].startswith(("#", "//")) and not is_missing(row[0])


def is_total(row: list[str]) -> bool:
    """Whether a row has a label such as "Total" or "Average"."""
    labels = [text for text in row if len(text) < _MAX_LABEL_LENGTH]
    return any(words(label) & vocabulary.TOTAL for label in labels)


def starts_like_header(row: list[str], expected: list[str]) -> bool:
    """Whether a row's first text names the times, as in ``week, 2019, 2020``.

    Such a row is a header even if it has numbers in it. `expected` holds the column names that
    were asked for. The name of the time column comes first, if it was given.
    """
    first_text = next(text for text in row if text)
    first_words = words(first_text)
    if first_words and first_words <= vocabulary.CALENDAR:
        return True
    if not expected or is_number(first_text):
        return False
    return comparison_key(first_text) == comparison_key(expected[0])


def resembles(row: list[str], data_row: list[str]) -> bool:
    """Whether `row` has a time where `data_row` has its first time.

    If `data_row` has no time, the columns in which it has numbers are compared instead.
    """
    examined = data_row[:COLUMNS_EXAMINED]
    time_columns = [j for j, text in enumerate(examined) if stamp(text)]
    if time_columns:
        text = row[time_columns[0]]
        if stamp(text):
            return True
        # A row with a mistyped date is data too, so that a later step reports the mistake.
        # The added number stands in for the date.
        return text[:1].isdigit() and holds_data([*row, "0"])

    number_columns = [j for j, text in enumerate(examined) if is_number(text)]
    given = [row[j] for j in number_columns if not is_missing(row[j])]
    if not given:
        return False
    first, *others = given
    if is_number(first):
        return True
    return len(others) > 0 and all(map(is_number, others))
