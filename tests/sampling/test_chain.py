"""A chain runs in short pieces, so that an interrupt finds the chains level and loses little."""

from types import SimpleNamespace

import numpy as np

from epiteach.sampling import chain
from epiteach.sampling.adaptation import AdaptiveProposal


def test_a_quick_warm_up_does_not_lead_to_a_long_turn(monkeypatch):
    class Costly(chain.Target):
        clock = 0.0

        def logp(self, x):
            self.clock += 0.0005  # pretend seconds
            return -0.5 * x[0] ** 2

    target, turns = Costly(), []
    monkeypatch.setattr(chain, "time", SimpleNamespace(perf_counter=lambda: target.clock))
    jump = AdaptiveProposal(np.eye(1), warmup=200)
    run = chain.Chain(target, np.zeros(1), 0.0, jump, 200, 5000, np.random.default_rng(1))
    while run.done < run.length:
        began = target.clock
        run.run_for(0.05)
        turns.append(target.clock - began)
    assert max(turns) < 0.15
