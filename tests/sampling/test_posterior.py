import os
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

import epiteach as et
from epiteach.sampling import diagnostics


@pytest.fixture(scope="module")
def post():
    def logp(x):
        return -0.5 * ((x - [2, 0.5]) ** 2).sum() / 0.01

    run = et.metropolis(logp, {"beta": 2, "gamma": 0.5}, draws=2000, rng=1, record=True)
    return run.derive(**{"R0": lambda beta, gamma: beta / gamma, "1/γ": lambda gamma: 1 / gamma})


def test_summary_of_independent_draws():
    draws = np.random.default_rng(1).exponential(size=(4, 10000))
    row = et.Posterior({"x": draws}).summary().loc["x"]
    assert list(row.index) == ["mean", "sd", "hdi_low", "hdi_high", "ess", "r_hat"]
    expected = [1, 1, 0, stats.expon.ppf(0.95), 40000, 1]
    assert (abs(row - expected) < [0.02, 0.03, 0.01, 0.09, 3000, 0.002]).all()


def test_diagnostics_of_an_autoregression():
    noise = np.random.default_rng(2).normal(size=(4, 20000))
    draws = signal.lfilter([1], [1, -0.8], noise)
    assert diagnostics.ess(draws) == pytest.approx(80000 * 0.2 / 1.8, rel=0.15)
    assert np.allclose(diagnostics.autocorrelation(draws, 5), 0.8 ** np.arange(6), atol=0.02)
    assert diagnostics.r_hat(draws + [[0], [0], [0], [3]]) > 1.1
    assert diagnostics.r_hat(draws[0] + np.linspace(0, 9, 20000)) > 1.1
    assert np.isnan(diagnostics.ess(np.ones((4, 100))))


def test_map_sample_and_derive(post):
    best = post.map()
    assert (best["beta"], best["gamma"]) == pytest.approx((2, 0.5), abs=0.02)
    rows = post.sample(50, rng=1)
    assert len(rows) == 50 and np.allclose(rows.R0, rows.beta / rows.gamma)
    with pytest.raises(ValueError, match="Did you mean 'gamma'"):
        post.derive(days=lambda gama: 1 / gama)


def test_a_saved_posterior_comes_back_whole(post, tmp_path):
    post.save(tmp_path / "fit.nc")
    back = et.Posterior.load(tmp_path / "fit.nc")
    assert list(back.draws) == list(post.draws)
    np.testing.assert_equal(vars(back), vars(post))


def test_arviz_opens_it(post, tmp_path):
    arviz = pytest.importorskip("arviz")
    post.save(tmp_path / "fit.nc")
    opened = arviz.from_netcdf(tmp_path / "fit.nc")
    assert float(arviz.ess(opened)["R0"]) == pytest.approx(post.summary().ess["R0"])


def test_an_interrupted_save_leaves_the_old_file(post, tmp_path, monkeypatch):
    def interrupt(file):
        raise KeyboardInterrupt

    et.Posterior({"x": [1, 2]}).save(tmp_path / "fit.nc")
    before = (tmp_path / "fit.nc").read_bytes()
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        post.save(tmp_path / "fit.nc")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


def test_a_save_that_runs_out_of_room_says_so_and_loses_nothing(tmp_path):
    pytest.importorskip("resource")
    script = """
import resource, signal, numpy as np, epiteach as et
et.Posterior({"x": [1, 2]}).save("fit.nc")
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, resource.RLIM_INFINITY))
post = et.Posterior({"x": np.arange(50_000)})
try:
    post.save("fit.nc")
except OSError as error:
    print(error, post.draws["x"].size, et.Posterior.load("fit.nc").draws["x"].size)
"""
    said = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert said.strip().endswith("make room, or save it in another folder. 50000 2")
    assert [file.name for file in tmp_path.iterdir()] == ["fit.nc"]


def test_a_damaged_file_is_never_loaded_as_other_draws(tmp_path):
    post, path = et.Posterior({"x": np.arange(1.0, 3000)}), tmp_path / "fit.nc"
    post.save(path)
    whole, refused = path.read_bytes(), 0
    for place in range(0, len(whole), len(whole) // 12):
        for damaged in (whole[:place], whole[:place] + bytes(64) + whole[place + 64 :]):
            path.write_bytes(damaged)
            try:
                np.testing.assert_equal(et.Posterior.load(path).draws, post.draws)
            except ValueError as error:
                assert "Posterior.save" in str(error)
                refused += 1
    assert refused > 18
    post.save(path)  # and saving over it mends it
    assert et.Posterior.load(path).draws["x"].size == 2999


def test_files_that_cannot_be_read_are_explained(tmp_path):
    (tmp_path / "text.nc").write_text("date,cases")
    xr.Dataset({"x": [1]}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    newer = xr.Dataset(attrs={"epiteach_format_version": 99})
    newer.to_netcdf(tmp_path / "newer.nc", engine="h5netcdf")
    cases = {"text": "not a NetCDF", "other": "not written", "newer": "Upgrade", "no": "no file"}
    for name, says in cases.items():
        with pytest.raises((ValueError, FileNotFoundError), match=says):
            et.Posterior.load(tmp_path / f"{name}.nc")
