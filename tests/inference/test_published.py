"""Three analyses that others have published. Two need data that are not ours to ship."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import epiteach as et
from epiteach import observe, priors

WILD = Path(__file__).parents[3] / "shared" / "data" / "wild"
needs_data = pytest.mark.skipif(not WILD.is_dir(), reason="../shared/data/wild is missing")


def test_stans_boarding_school(school):
    problem = school.replace(
        observe=observe.NegativeBinomial("I", size="1 / phi"),
        priors={
            "beta": priors.Normal(2, 1, low=0),
            "gamma": priors.Normal(0.4, 0.5, low=0),
            "phi": priors.Exponential(5),
        },
    )
    found = et.fit(problem, 3000, sampler="nuts", rng=1).derive(R0=problem.r0).summary()
    for name, (mean, sd) in {
        "beta": (1.74, 0.05),
        "gamma": (0.54, 0.05),
        "R0": (3.22, 0.28),
    }.items():
        slack = 0.005 + 4.5 * sd / np.sqrt(2000)  # their rounding, and both runs' error
        assert found.loc[name, ["mean", "sd"]].tolist() == pytest.approx([mean, sd], abs=slack)


def tristan(stages):
    flows = {"S -> E": "R_0 / D_inf * S * I / N", "E -> I": "E / D_lat", "I -> T1": "I / D_inf"}
    flows |= {f"T{k} -> T{k + 1}": f"tau * T{k}" for k in range(1, stages)}
    flows[f"T{stages} -> L"] = f"alpha * tau * T{stages}"
    flows[f"T{stages} -> S"] = f"(1 - alpha) * tau * T{stages}"
    model = et.Model(flows, define={"tau": f"{stages} / D_imm"})
    onsets = pd.read_csv(WILD / "tristan_flu_1971.csv", index_col="time").obs
    return et.Problem(model, {"S": 279, "I": 2, "T1": 3}, onsets, observe.Poisson("rho * E_to_I"))


@needs_data
def test_mfiidds_tristan_da_cunha():
    table = pd.read_csv(WILD / "tristan_flu_1971_logliks.csv")
    problems = {"SEITL": tristan(1), "SEIT4L": tristan(4)}
    ours = [problems[row.model].loglik(row.iloc[:6]) for _, row in table.iterrows()]
    assert len(ours) == 20
    np.testing.assert_allclose(ours, table.logLikelihood, rtol=1e-6, atol=1e-4)
    theta = {"R_0": 7, "D_lat": 1, "D_inf": 4, "alpha": 0.5, "D_imm": 10, "rho": 0.65}
    options = {"particles": 1024, "method": "gillespie", "rng": np.random.default_rng(2)}
    runs = [et.particle_filter(problems["SEIT4L"], theta, **options).loglik for _ in range(15)]
    assert np.mean(runs) == pytest.approx(-118.26, abs=4.5 * 0.35 * np.sqrt(1 / 15 + 1 / 30))
    assert 0.15 < np.std(runs, ddof=1) < 0.6


@needs_data
def test_sbieds_consett_measles():
    cases = pd.read_csv(WILD / "measles1948_consett.csv").cases[:42]
    problem = et.Problem(
        et.models.sir(),
        {"S": 23277, "I": 1},
        cases.set_axis(7 * np.arange(1, 43)),
        observe.NegativeBinomial("0.0556942 * I_to_R", size=10),
        fixed={"N": 38000, "beta": 3.629251 / 7, "gamma": 2 / 7},
    )
    rng = np.random.default_rng(3)
    runs = [et.particle_filter(problem, None, 10_000, 1, rng=rng).loglik for _ in range(20)]
    error = np.hypot(0.03, np.std(runs, ddof=1) / np.sqrt(20))
    assert error < 0.06 and logsumexp(runs) - np.log(20) == pytest.approx(-104.27, abs=4.5 * error)
