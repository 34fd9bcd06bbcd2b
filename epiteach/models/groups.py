"""A model's groups, such as ages, and the contacts between them."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epiteach.models.flows import Link
from epiteach.sampling.checking import normalised_name, warn_user

MOST_GROUPS = 100
MOST_LABELS_LISTED = 8  # in a message
WORDS_FOR_SIGNS = {"+": "plus", "<": "under", ">": "over"}


class Groups:
    """A contact table, checked. Row g holds one member's daily contacts with each group.

    Attributes
    ----------
    labels : tuple of str
        Each group's label in the table, such as "65+".
    suffixes : tuple of str
        What each group's names end in, such as "_65_plus".
    contacts : ndarray
        The table's numbers, with its columns in the order of its rows.
    """

    def __init__(self, table: object) -> None:
        if not isinstance(table, pd.DataFrame):
            raise TypeError(
                "contacts must be a DataFrame with the groups' names on both its rows and its "
                'columns, as in pd.DataFrame(numbers, index=["young", "old"], columns=["young", '
                '"old"]).'
            )
        rows = [str(label).strip() for label in table.index]
        columns = [str(label).strip() for label in table.columns]
        _check_shape(rows, columns)
        _check_same_labels(rows, columns)

        self.labels = tuple(rows)
        self.suffixes = tuple(_suffix_for(label) for label in rows)
        self._check_suffixes()

        numbers = _read_numbers(table, rows, columns)
        column_order = [columns.index(label) for label in rows]
        self.contacts = numbers[:, column_order]

    def _check_suffixes(self) -> None:
        for label, suffix in zip(self.labels, self.suffixes, strict=True):
            if suffix == "_" or self.suffixes.count(suffix) > 1:
                raise ValueError(
                    f"The label {label!r} in contacts does not tell its group from the others. "
                    "Give each group a label of its own, with letters or digits in it."
                )

    def spread(
        self, given: Mapping[str, Any], names: Collection[str], taken: Collection[str] = ()
    ) -> dict[str, Any]:
        """The `given` values, with any under one of the bare `names` moved to the groups' names.

        A dict or a Series is read by label: {"u": {"old": 2}} becomes {"u_old": 2}. Any other value
        is for every group whose own name is neither in `given` nor among those that are `taken`.
        """
        result: dict[str, Any] = {}
        for name, value in given.items():
            if name not in names:
                result[name] = value
            elif isinstance(value, Mapping | pd.Series):
                for own_name, own_value in self._by_label(name, value).items():
                    if own_name in given:
                        raise ValueError(f"{own_name} is given twice. Remove one of them.")
                    result[own_name] = own_value
            else:
                for own_name in self._names_not_given(name, given):
                    if own_name not in taken:
                        result[own_name] = value
        return result

    def _by_label(self, name: str, values: Mapping[Any, Any] | pd.Series) -> dict[str, Any]:
        """Values by the groups' labels, as values by each group's own `name`."""
        by_name = {}
        for label, value in values.items():
            suffix = _suffix_for(str(label))
            if suffix not in self.suffixes:
                raise ValueError(
                    f"{name} has a value for {label!r}, which is not a group. The groups are "
                    f"{_listed(self.labels)}."
                )
            if name + suffix in by_name:
                raise ValueError(
                    f"{name} has more than one value for the group {label!r}. Give each group one. "
                    "To add up the rows of a Series of people, use people.groupby(level=0).sum()."
                )
            by_name[name + suffix] = value
        return by_name

    def _names_not_given(self, name: str, given: Collection[str]) -> list[str]:
        """The groups' own names that a value for the bare `name` is needed for."""
        own_names = [name + suffix for suffix in self.suffixes]
        not_given = [own_name for own_name in own_names if own_name not in given]
        if not not_given:
            raise ValueError(
                f"{name} is given twice: for all groups, and for each, as in {own_names[0]}. "
                "Remove one or the other."
            )
        return not_given

    def how_to_label(self, name: str) -> str:
        """Advice for giving each group a value of its own."""
        return (
            f"Give a dict or a Series by label, as in {{{self.labels[0]!r}: ...}}, or name each, "
            f"as in {name}{self.suffixes[0]}."
        )

    def check_no_exchange(self, links: Collection[Link]) -> None:
        """Refuse, or warn of, a flow that seems to lead from one group to another."""
        compartments = {end for link in links for end in link}
        for source, target in links:
            if source is None or target is None:
                continue
            bare_source, source_suffix = self._split_suffix(source)
            bare_target, target_suffix = self._split_suffix(target)
            if not source_suffix or not target_suffix or source_suffix == target_suffix:
                continue

            message = (
                f"The flow '{source} -> {target}' seems to lead from one group to another, but "
                "groups cannot exchange people: each flow is copied within every group. For ageing "
                "or moving, leave contacts= out and write each group's compartments and flows "
                f"yourself. Or write a move as a death and a birth, with mix: '{bare_source} ->' "
                f"for those who leave, and '-> {bare_target}' for those who arrive."
            )
            # If the model has S, then S_young can only mean one group's S.
            if bare_source in compartments or bare_target in compartments:
                raise ValueError(message)
            # I_1 -> I_2 may be two stages of infection, even if the groups are called 1 and 2.
            may_be_stages = source_suffix.removeprefix("_").isdigit()
            if not may_be_stages:
                warn_user(message)

    def _split_suffix(self, compartment: str) -> tuple[str, str]:
        """The name without any group's suffix, and that suffix."""
        matching = [suffix for suffix in self.suffixes if compartment.endswith(suffix)]
        suffix = max(matching, key=len, default="")
        return compartment.removesuffix(suffix), suffix


def _check_shape(rows: list[str], columns: list[str]) -> None:
    if len(rows) != len(columns) or not rows:
        raise ValueError(
            f"contacts must be square, with a row and a column for each group, but it has "
            f"{len(rows)} rows and {len(columns)} columns. If a column holds the groups' "
            "names, make it the index, as with pd.read_csv(path, index_col=0)."
        )
    if len(rows) > MOST_GROUPS:
        raise ValueError(
            f"contacts has {len(rows):,} groups, and the limit is {MOST_GROUPS}. Merge some."
        )


def _check_same_labels(rows: list[str], columns: list[str]) -> None:
    for label in rows + columns:
        if label in rows and label in columns:
            continue
        axis = "rows" if label in rows else "columns"
        raise ValueError(
            f"The rows and columns of contacts must have the same labels, but {label!r} is "
            f"only among its {axis}. The rows are {_listed(rows)}, and the columns "
            f"{_listed(columns)}."
        )


def _read_numbers(table: pd.DataFrame, rows: list[str], columns: list[str]) -> np.ndarray:
    """The table's cells as floats, if each is a possible number of contacts."""
    numeric_table = table.apply(pd.to_numeric, errors="coerce")
    numbers = numeric_table.to_numpy(float, na_value=np.nan)
    is_valid = np.isfinite(numbers) & (numbers >= 0)
    if not is_valid.all():
        row, column = np.argwhere(~is_valid)[0]
        cell = table.iat[row, column]
        raise ValueError(
            f"contacts has {format(cell)} in row {rows[row]!r}, column {columns[column]!r}, but a "
            "number of contacts cannot be negative, missing or infinite. For none, write 0."
        )
    return numbers


def _suffix_for(label: str) -> str:
    """A label as the end of a name: "65+" gives "_65_plus", and "5-64" gives "_5_64"."""
    for sign, word in WORDS_FOR_SIGNS.items():
        label = label.replace(sign, f" {word} ")
    words = re.findall(r"\w+", normalised_name(label))
    return "_" + "_".join(words)


def _listed(labels: Sequence[str]) -> str:
    text = ", ".join(labels[:MOST_LABELS_LISTED])
    if len(labels) > MOST_LABELS_LISTED:
        text += ", ..."
    return text
