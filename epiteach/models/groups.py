"""A model's groups, such as ages, and the contacts between them."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epiteach.sampling.checking import plain, warn_user

MOST_GROUPS = 100


class Groups:
    """A contact table, checked. Row g holds one member's daily contacts with each group.

    Attributes
    ----------
    labels, suffixes : tuple of str
        Each group's label in the table, and what names end in: "65+" gives "_65_plus".
    contacts : ndarray
        With its columns in the order of its rows.
    """

    def __init__(self, table: Any) -> None:
        if not isinstance(table, pd.DataFrame):
            raise TypeError(
                "contacts must be a DataFrame with the groups' names on both its rows and its "
                'columns, as in pd.DataFrame(numbers, index=["young", "old"], columns=["young", '
                '"old"]).'
            )
        rows, columns = ([str(label).strip() for label in axis] for axis in table.axes)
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
        if set(rows) != set(columns):
            odd = [label for label in rows + columns if (label in rows) != (label in columns)]
            raise ValueError(
                f"The rows and columns of contacts must have the same labels, but {odd[0]!r} is "
                f"only among its {'rows' if odd[0] in rows else 'columns'}. The rows are "
                f"{_listed(rows)}, and the columns {_listed(columns)}."
            )
        self.labels, self.suffixes = tuple(rows), tuple(map(_suffix, rows))
        for label, suffix in zip(self.labels, self.suffixes, strict=True):
            if suffix == "_" or self.suffixes.count(suffix) > 1:
                raise ValueError(
                    f"The label {label!r} in contacts does not tell its group from the others. "
                    "Give each group a label of its own, with letters or digits in it."
                )
        numbers = table.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
        self.contacts = numbers[:, [columns.index(label) for label in rows]]
        for g, h in np.argwhere(~(np.isfinite(numbers) & (numbers >= 0)))[:1]:
            raise ValueError(
                f"contacts has {table.iat[g, h]} in row {rows[g]!r}, column {columns[h]!r}, but a "
                "number of contacts cannot be negative, missing or infinite. For none, write 0."
            )

    def spread(
        self, given: Mapping[str, Any], names: Collection[str], taken: Collection[str] = ()
    ) -> dict[str, Any]:
        """Put each group's own value in place of any that is given under one of the bare `names`.

        A dict or a Series is by label. Anything else is for every group that has no other value,
        here or among the names that are `taken`.
        """
        spread: dict[str, Any] = {}
        for name, value in given.items():
            if name not in names:
                spread[name] = value
            elif isinstance(value, Mapping | pd.Series):
                own = self._by_label(name, value)
                if twice := [each for each in own if each in given]:
                    raise ValueError(f"{twice[0]} is given twice. Remove one of them.")
                spread |= own
            else:
                each = [name + suffix for suffix in self.suffixes]
                if all(own in given for own in each):
                    raise ValueError(
                        f"{name} is given twice: for all groups, and for each, as in {each[0]}. "
                        "Remove one or the other."
                    )
                spread |= {own: value for own in each if own not in given and own not in taken}
        return spread

    def _by_label(self, name: str, values: Mapping | pd.Series) -> dict[str, Any]:
        own = {}
        for label, value in values.items():
            if (suffix := _suffix(str(label))) not in self.suffixes:
                raise ValueError(
                    f"{name} has a value for {label!r}, which is not a group. The groups are "
                    f"{_listed(self.labels)}."
                )
            if name + suffix in own:
                raise ValueError(
                    f"{name} has more than one value for the group {label!r}. Give each group one. "
                    "To add up the rows of a Series of people, use people.groupby(level=0).sum()."
                )
            own[name + suffix] = value
        return own

    def how_to_label(self, name: str) -> str:
        """Advice for giving each group a value of its own."""
        return (
            f"Give a dict or a Series by label, as in {{{self.labels[0]!r}: ...}}, or name each, "
            f"as in {name}{self.suffixes[0]}."
        )

    def check_no_exchange(self, arrows: Collection[tuple[str | None, str | None]]) -> None:
        """Speak up if a flow, given as (source, target), would lead from one group to another."""
        kinds = {end for arrow in arrows for end in arrow}
        for source, target in arrows:
            ends = [self._split(end) for end in (source, target) if end]
            if len(ends) < 2 or not all(suffix for _, suffix in ends) or ends[0][1] == ends[1][1]:
                continue
            message = (
                f"The flow '{source} -> {target}' seems to lead from one group to another, but "
                "groups cannot exchange people: each flow is copied within every group. For ageing "
                "or moving, leave contacts= out and write each group's compartments and flows "
                f"yourself. Or write a move as a death and a birth, with mix: '{ends[0][0]} ->' "
                f"for those who leave, and '-> {ends[1][0]}' for those who arrive."
            )
            if any(bare in kinds for bare, _ in ends):
                raise ValueError(message)
            if not ends[0][1][1:].isdigit():  # I_1 -> I_2 may be stages, in groups 1 and 2
                warn_user(message)

    def _split(self, compartment: str) -> tuple[str, str]:
        """The name without any group's suffix, and that suffix."""
        endings = [suffix for suffix in self.suffixes if compartment.endswith(suffix)]
        suffix = max(endings, key=len, default="")
        return compartment.removesuffix(suffix), suffix


def _suffix(label: str) -> str:
    for sign, word in (("+", "plus"), ("<", "under"), (">", "over")):
        label = label.replace(sign, f" {word} ")
    return "_" + "_".join(re.findall(r"\w+", plain(label)))


def _listed(labels: Collection[str]) -> str:
    return ", ".join(list(labels)[:8]) + ", ..." * (len(labels) > 8)
