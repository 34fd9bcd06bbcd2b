"""Particles that are integers, for the functions of a `StateSpace`."""

from typing import Any

import numpy as np


def is_whole(particles: Any) -> bool:
    """Whether these are held as integers."""
    return np.asarray(particles).dtype.kind in "iu"


class WholeNumbers(np.ndarray):
    """An array of integers that refuses a fraction, where NumPy's would cut it off in silence."""

    def __setitem__(self, key: Any, value: Any) -> None:
        if is_whole(self) and not is_whole(value) and np.any(np.asarray(value, dtype=float) % 1):
            raise TypeError("A fraction cannot be stored among particles that are integers.")
        super().__setitem__(key, value)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """A sum or a mean is a plain number, as it is for any other array."""
        return array[()] if return_scalar else array.view(WholeNumbers)
