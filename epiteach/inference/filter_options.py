"""A particle filter's options, and the room that they call for."""

from dataclasses import dataclass

import numpy as np

from epiteach.inference.filter_loop import Cloud
from epiteach.inference.resampling import SCHEMES
from epiteach.sampling.checking import finite, fits_in_memory, most_unusual, one_of, whole


@dataclass(frozen=True)
class Options:
    """A filter's settings, checked."""

    particles: int
    dt: float
    method: str
    resampling: str = "systematic"
    threshold: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "particles", whole(self.particles, "particles"))
        one_of(self.resampling, SCHEMES, "method of resampling")
        if not 0 <= finite(self.threshold, "threshold") <= 1:
            raise ValueError(
                f"threshold is a share of the particles, from 0 (never resample) to 1 (always), "
                f"but it is {self.threshold}."
            )

    def check_memory(self, states: int, layers: int, filters: int = 1) -> None:
        """Refuse clouds with this many layers each, if they cannot be held."""
        size = 8.0 * filters * self.particles * (layers * (states + 1) + 6)
        what = f"{self.particles:,} particles{' with their paths' if layers > 2 else ''}"
        advice = most_unusual(
            (self.particles, 1000, "Use fewer particles."), (filters, 5, "Ask for fewer chains.")
        )
        fits_in_memory(size, what, advice)

    def cloud(self, states: int, reports: int, paths: bool, generators: np.ndarray) -> Cloud:
        """Room for the particles."""
        depth, n = reports + 1 if paths else 2, self.particles
        self.check_memory(states, depth)
        return Cloud(
            np.zeros((depth, states, n)),
            np.zeros((depth, n), dtype=np.intp),
            np.zeros(n),
            np.full(n, 1 / n),
            np.zeros(n),
            np.zeros(reports),
            np.zeros(reports),
            SCHEMES.index(self.resampling),
            float(self.threshold),
            generators,
        )
