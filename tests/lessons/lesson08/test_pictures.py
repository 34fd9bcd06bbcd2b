import re

import numpy as np

from epiteach.lessons import lesson08


def test_the_scale_widget_shows_what_the_lesson_says():
    widget, accepted, worth = lesson08.scale_widget(), {}, {}
    for sigma in 0.01, 0.07, 0.15, 0.5:
        widget.set(sigma=sigma)
        readings = re.findall(r"(\d+)% accepted, ESS of β (\d+)", widget.text)
        accepted[sigma], worth[sigma] = np.array(readings, dtype=int).T  # for 14 days, then 5
    assert 30 <= accepted[0.07][0] <= 40
    assert worth[0.07][0] > 2 * max(worth[0.01][0], worth[0.5][0])
    assert max(ridge for _, ridge in worth.values()) < 0.6 * worth[0.07][0]
