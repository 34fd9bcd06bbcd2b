import functools

import numba

from epiteach.engine import compiling
from epiteach.sampling.progress import progress_bar


def test_compiling_a_kernel_is_announced_and_other_compiling_is_not(monkeypatch, capsys):
    monkeypatch.setenv("EPITEACH_PROGRESS", "1")
    at_once = functools.partial(progress_bar, delay=0)
    monkeypatch.setattr(compiling, "progress_bar", lambda total, label, delay: at_once(None, label))
    assert numba.njit(lambda x: x + 1)(1) == 2
    assert "Compiling" not in "".join(capsys.readouterr())
    assert compiling.kernel(lambda x: x + 1, cache=False)(1) == 2
    assert "Compiling" in "".join(capsys.readouterr())
