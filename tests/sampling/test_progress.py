import time

import epiteach as et


def test_slow_sampling_shows_a_bar_unless_it_is_turned_off(monkeypatch, capsys):
    def slow(x):
        time.sleep(0.01)
        return -0.5 * x[0] ** 2

    for setting in "01":
        monkeypatch.setenv("EPITEACH_PROGRESS", setting)
        et.metropolis(slow, [0], 1, draws=150, warmup=0, chains=1, rng=1, warn=False)
        assert ("Sampling" in "".join(capsys.readouterr())) == (setting == "1")
