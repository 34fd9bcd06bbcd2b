import numpy as np
import pytest


@pytest.fixture(scope="session")
def agrees():
    """Is the mean within 4.5 Monte Carlo errors of `exact`, from a chain that mixed?"""
    from epiteach.sampling.diagnostics import ess, mcse

    def agrees(draws, exact, error=0.0):
        return ess(draws) > 300 and abs(np.mean(draws) - exact) < 4.5 * np.hypot(mcse(draws), error)

    return agrees
