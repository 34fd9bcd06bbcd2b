"""Every table is read as a rectangle of cells that hold text. These are the rules for all."""

MAX_CELLS = 150_000_000


def cell_text(value: object) -> str:
    """Write a value from a workbook or a DataFrame so that it is read back as the same value."""
    if value is None:
        return ""
    if not isinstance(value, float):
        return str(value)
    if value.is_integer():
        return str(int(value))
    # With an exponent, the decimal point of 1.234 cannot be mistaken for a thousands separator.
    return f"{value:.16e}"


def check_cells(number_of_cells: int) -> None:
    """Refuse a table with this many cells if it is over the limit."""
    if number_of_cells > MAX_CELLS:
        raise too_many_cells()


def too_many_cells() -> ValueError:
    """The error for a table that is over the limit."""
    return ValueError(
        f"The table is too large: the limit is {MAX_CELLS // 10**6} million cells, empty ones "
        "included. Delete stray cells far from the table, or keep only the rows you need."
    )
