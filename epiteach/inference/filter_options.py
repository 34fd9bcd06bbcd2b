"""A particle filter's options, and the arrays that it needs."""

from dataclasses import dataclass

import numpy as np

from epiteach.inference.filter_loop import Cloud
from epiteach.inference.resampling import SCHEMES
from epiteach.sampling.checking import check_memory, finite, most_unusual, one_of, whole

FEWEST_LAYERS = 2  # of a `Cloud`: the particles before a report, and those after it


@dataclass(frozen=True)
class FilterOptions:
    """A filter's settings, checked. `particle_filter` describes them."""

    particles: int
    dt: float
    method: str
    resampling: str = "systematic"
    threshold: float = 1.0

    def __post_init__(self) -> None:
        # A frozen dataclass does not allow ordinary assignment.
        object.__setattr__(self, "particles", whole(self.particles, "particles"))
        one_of(self.resampling, SCHEMES, "method of resampling")
        if not 0 <= finite(self.threshold, "threshold") <= 1:
            raise ValueError(
                f"threshold is a share of the particles, from 0 (never resample) to 1 (always), "
                f"but it is {self.threshold}."
            )

    def check_memory(self, states: int, layers: int, filters: int = 1) -> None:
        """Raise a MemoryError unless memory can hold a `Cloud` for each of the `filters`."""
        # A layer holds a particle's states and its parent. The 6 is for weights and working space.
        numbers_per_particle = layers * (states + 1) + 6
        size = 8.0 * filters * self.particles * numbers_per_particle
        what = f"{self.particles:,} particles"
        if layers > FEWEST_LAYERS:
            what += " with their paths"
        advice = most_unusual(
            (self.particles, 1000, "Use fewer particles."),
            (filters, 5, "Ask for fewer chains."),
        )
        check_memory(size, what, advice)

    def empty_cloud(
        self, states: int, reports: int, generators: np.ndarray, *, keep_paths: bool
    ) -> Cloud:
        """Make the arrays for the particles. With `keep_paths`, they hold every generation."""
        layers = reports + 1 if keep_paths else FEWEST_LAYERS
        self.check_memory(states, layers)
        particles = self.particles
        return Cloud(
            states=np.zeros((layers, states, particles)),
            ancestors=np.zeros((layers, particles), dtype=np.intp),
            log_weights=np.zeros(particles),
            weights=np.full(particles, 1 / particles),
            points=np.zeros(particles),
            logliks=np.zeros(reports),
            ess=np.zeros(reports),
            scheme=SCHEMES.index(self.resampling),
            threshold=float(self.threshold),
            generators=generators,
        )
