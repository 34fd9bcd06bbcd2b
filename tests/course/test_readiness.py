import gc

import pytest

from epiteach.course import readiness
from epiteach.engine import gradient_target, likelihood, ode, ode_target, renewal_target, stochastic
from epiteach.engine.compiling import for_python
from epiteach.inference import movers


def test_compiles_the_kernels_and_says_so(capsys, recwarn):
    gc.collect()  # or a socket that an earlier test left open may be reported here
    recwarn.clear()
    readiness.prepare(nuts=True)
    assert "Ready" in capsys.readouterr().out
    assert [str(warning) for warning in recwarn.list] == []
    assert for_python(ode.adaptive).signatures and ode.fixed_step.signatures
    assert stochastic.propagate.signatures and ode_target._ode_walk.signatures
    assert for_python(likelihood.ode_loglik).signatures and movers._run_compiled.signatures
    assert gradient_target._ode_nuts.signatures and renewal_target._renewal_nuts.signatures


def test_names_each_package_at_fault(monkeypatch):
    needs = ["numpy>=999", "absent-here>=1", "scipy>=1", "optional-one; extra == 'teach'"]
    monkeypatch.setattr(readiness.metadata, "requires", lambda _: needs)
    with pytest.raises(RuntimeError, match=r"numpy is .*>=999; absent-here is missing\. Run"):
        readiness.prepare()


def test_names_a_method_that_fails(monkeypatch):
    monkeypatch.setattr(readiness, "_examples", lambda nuts: {"sampler": lambda: 1 / 0})
    with pytest.raises(RuntimeError, match=r"sampler failed \(division by zero\)"):
        readiness.prepare()
