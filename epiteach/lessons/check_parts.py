"""Judge the parts of an answer one by one, and share out the marks among them."""

import contextlib
from collections.abc import Callable, Iterator, Sequence

from epiteach.lessons.exercises import Mistake, Unsure


@contextlib.contextmanager
def earning(credit: float) -> Iterator[None]:
    """Give this credit to any Mistake that is raised in the block. An Unsure stays an Unsure."""
    try:
        yield
    except Mistake as mistake:
        mistake.credit = credit
        raise


def fault_of(judge: Callable[..., object], *arguments: object) -> Mistake | None:
    """The Mistake that a judge raises, or None if it accepts its part of the answer."""
    try:
        judge(*arguments)
    except Mistake as mistake:
        return mistake
    return None


def combined(faults: Sequence[Mistake | None], credit: float, remark: str = "") -> Mistake:
    """One Mistake with every fault's message, and then the remark.

    It is an Unsure if any of the faults is, so that grading still asks a person.
    """
    messages = [str(fault) for fault in faults if fault is not None]
    # The fault of a blank answer has no message.
    text = " ".join(message for message in [*messages, remark] if message)
    if any(isinstance(fault, Unsure) for fault in faults):
        return Unsure(text, credit)
    return Mistake(text, credit)
