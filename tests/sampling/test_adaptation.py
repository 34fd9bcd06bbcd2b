import numpy as np
from arviz_stats.base import array_stats

from epiteach.sampling import multichain, proposals
from epiteach.sampling.adaptation import AdaptiveProposal
from epiteach.sampling.chain import Chain
from epiteach.sampling.metropolis_loop import Target
from epiteach.sampling.multichain import streams


class Ridge(Target):
    """x0 is a unit normal, and x1 is within 0.05 of x0 + 0.1 x0²."""

    def logp(self, x):
        return -0.5 * x[0] ** 2 - 0.5 * ((x[1] - x[0] - 0.1 * x[0] ** 2) / 0.05) ** 2


def sample(leaps):
    chains = []
    for rng in streams(1, 4):
        proposal = AdaptiveProposal(np.eye(2), 2000, leaps=leaps)
        chains.append(Chain(Ridge(), np.zeros(2), 0.0, proposal, 2000, 4000, rng))
    multichain.run(chains, None, "")
    return multichain.gather(chains, ["x0", "x1"]).draws


def is_exact(draws):
    x0, x1 = draws.values()
    across = (x1 - x0 - 0.1 * x0**2) / 0.05
    moments = [(x0, 0), (x0**2, 1), (across, 0), (across**2, 1)]
    return all(abs(x.mean() - mean) < 4.5 * array_stats.mcse(x) for x, mean in moments)


def test_a_curved_ridge_is_sampled_exactly_and_far_faster_than_by_a_plain_walk():
    draws = sample(leaps=True)
    assert is_exact(draws)
    assert array_stats.ess(draws["x0"]) > 4 * array_stats.ess(sample(leaps=False)["x0"])


def test_leaps_along_the_ridge_are_wrong_without_their_hastings_ratio(monkeypatch):
    monkeypatch.setattr(proposals, "_log_t", lambda x, shape: 0.0)
    assert not is_exact(sample(leaps=True))
