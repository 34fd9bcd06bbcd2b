import errno
import functools
import gc
import os
import shutil
import subprocess
import sys
import time
import types

import numba
import numpy as np
import pytest

import epiteach as et
from epiteach.engine import codegen, compiling, intrinsics, numba_shortcuts, ready_made
from epiteach.sampling.progress import progress_bar


def test_compiling_a_kernel_is_announced_and_other_compiling_is_not(monkeypatch, capsys):
    monkeypatch.setenv("EPITEACH_PROGRESS", "1")
    at_once = functools.partial(progress_bar, delay=0)
    monkeypatch.setattr(
        numba_shortcuts, "progress_bar", lambda total, label, delay: at_once(None, label)
    )
    assert numba.njit(lambda x: x + 1)(1) == 2
    assert "Compiling" not in "".join(capsys.readouterr())
    assert compiling.kernel(lambda x: x + 1, cache=False)(1) == 2
    assert "Compiling" in "".join(capsys.readouterr())


def test_a_numba_without_the_parts_that_save_time_gives_the_same_answer(tmp_path):
    code = """
import numba
from unittest.mock import patch

numba.core.registry.cpu_target.options
with (
    patch("numba.__version__", "0.999.0"),
    patch("numba.core.event", None),
    patch("numba.core.cpu.CPUTargetOptions", None),
):
    import epiteach as et
from epiteach.engine import numba_shortcuts, ode

assert not numba_shortcuts.pipeline_options(make_machine_code=False)
assert "_nrt" not in ode.adaptive.targetoptions
print(et.models.sir().solve({"beta": 2, "gamma": 1}, {"S": 9, "I": 1}, [3]).R.iloc[0])
"""
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    usual = et.models.sir().solve({"beta": 2, "gamma": 1}, {"S": 9, "I": 1}, [3]).R.iloc[0]
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(usual)


def test_a_numba_without_the_part_that_is_needed_is_named_with_the_way_out(monkeypatch):
    def uses_call(x):
        intrinsics.call(0, 0.0, 0.0, x, x, x, 1)

    monkeypatch.setattr(intrinsics, "ir", None)
    with pytest.raises(Exception, match=r'cannot work with Numba .* pip install "numba<0.69"'):
        compiling.kernel(uses_call, cache=False)(np.zeros(1))


def test_compiling_leaves_the_garbage_collector_as_it_was():
    with pytest.raises(numba.TypingError):
        compiling.kernel(lambda x: x.no_such_thing, cache=False)(1)
    assert gc.isenabled()


def test_a_read_only_installation_lends_its_kernels(tmp_path, monkeypatch):
    shared, own = tmp_path / "shared", tmp_path / "own"
    names = ["ode.f-1.py311.1.nbc", "ode.f-1.py311.nbi"]
    for folder, age in [(shared, 100), (own, 200)]:
        folder.mkdir()
        for name in names:
            (folder / name).write_text(folder.name)
            os.utime(folder / name, (time.time() - age,) * 2)

    def after_borrowing():
        ready_made.copy_shared_kernels.__wrapped__(shared, own, "f-1")
        return {file.name: file.read_text() for file in own.iterdir()}

    assert after_borrowing() == dict.fromkeys(names, "own")  # as `shared` can be written to
    monkeypatch.setattr(os, "access", lambda path, mode: False)
    assert after_borrowing() == dict.fromkeys(names, "shared")
    (own / names[1]).write_text("added to since")
    assert after_borrowing()[names[1]] == "added to since"


@pytest.mark.skipif(not numba_shortcuts.IS_TESTED, reason="this Numba is too new to promise it")
def test_a_seed_gives_the_same_digits_whichever_kernels_were_loaded_first():
    code = """
import sys, numpy as np, epiteach as et
data, theta = et.datasets.boarding_school(), {"beta": 1.9, "gamma": 0.5}
observe = et.observe.NegativeBinomial("I", size=10)
problem = et.Problem(et.models.sir(), {"S": 762, "I": 1}, data, observe)
if sys.argv[1] == "others first":
    problem.loglik(theta)
    still = {"propagate": lambda x, t, rng: x, "weight": lambda x, y: x}
    et.particle_filter(et.StateSpace(start=lambda n, rng: np.zeros(n), data=data, **still))
print([et.particle_filter(problem, theta, 100 + k, rng=k).logliks.tolist() for k in range(100)])
"""
    alone, after = (
        subprocess.check_output([sys.executable, "-c", code, order])
        for order in ("alone", "others first")
    )
    assert alone == after


def test_the_caches_key_follows_every_file_that_kernels_are_made_from(tmp_path):
    package = tmp_path / "epiteach"
    shutil.copytree(compiling.PACKAGE, package, ignore=shutil.ignore_patterns("__pycache__"))
    keys = {compiling._fingerprint.__wrapped__(package)}
    files = [*package.glob("engine/*.py"), package / "inference/filter_loop.py"]
    for file in files:
        file.write_bytes(file.read_bytes() + b"\n")
        keys.add(compiling._fingerprint.__wrapped__(package))
    assert len(keys) == len(files) + 1


def double(x):
    return 2 * x


DAMAGE = {
    "cut short": lambda content: content[: len(content) // 2],
    "emptied": lambda content: b"",
    "partly zeroed": lambda content: content[:200] + bytes(100) + content[300:],
}


@pytest.fixture
def doubler(tmp_path, monkeypatch):
    """Makes the kernel afresh, as a new process would, with its cache in `tmp_path`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return lambda: compiling.kernel(types.FunctionType(double.__code__, {"__name__": "builtins"}))


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_is_made_again(doubler, tmp_path, files, damage):
    assert doubler()(2) == 4
    (file,) = tmp_path.rglob(files)
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert doubler()(3) == 6
    mended = doubler()
    assert mended(4) == 8 and mended.stats.cache_hits


def test_a_full_disk_costs_only_the_cache(doubler, monkeypatch):
    def full(*paths):
        raise OSError(errno.ENOSPC, "No space left on device")

    compiled = doubler()
    monkeypatch.setattr(os, "replace", full)
    assert compiled(2) == 4


@pytest.mark.skipif(not numba_shortcuts.IS_TESTED, reason="with this Numba every function is kept")
def test_a_filter_goes_on_after_its_functions_have_left_the_cache(school):
    theta = {"beta": 1.9, "gamma": 0.5}
    live = et.ParticleFilter(school, theta, 50, rng=1).step()
    assert codegen._function.cache_info().maxsize == codegen.FUNCTIONS_KEPT < 1000
    codegen._function.cache_clear()
    gc.collect()
    assert live.run().loglik == et.particle_filter(school, theta, 50, rng=1).loglik
