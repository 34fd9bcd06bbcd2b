import numpy as np
import pandas as pd

import epiteach as et
from epiteach.lessons import lesson17


def test_the_lessons_deaths_are_the_widgets_and_those_of_an_ode_with_vaccinated_people(exercise):
    names, doses = exercise("17-advice").setup, np.array([50e3, 0, 10e3, 60e3])
    world = pd.DataFrame([lesson17.TRUTH | {"efficacy": 0.6, "severity": 1.5}])
    flows = {"S -> I": "force * S", "V -> I": "force * V", "I -> R": "I / period"}
    force = {"force": "q * u * mix(I / N)"}
    model = et.Model(flows, define=force, contacts=names["contacts"], by_group=["u"])
    people = names["people"]
    start = {"S": people - doses, "V": 0 * people + 0.4 * doses, "R": 0 * people + 0.6 * doses}
    theta = {k: x for k, x in lesson17.TRUTH.items() if k != "I0"} | {"u_20_39": 1, "u_40_64": 1}
    end = model.solve(theta, start | {"I_20_39": 0.01}, [1500]).iloc[0]
    infected = end.filter(like="S_to_I").to_numpy() + 0.2 * end.filter(like="V_to_I").to_numpy()
    expected = 1.5 * lesson17.FATALITY * infected
    np.testing.assert_allclose(names["deaths"](world, doses)[0], expected, rtol=1e-4)
    np.testing.assert_allclose(lesson17.outcomes(world, doses[None])[1][0, 0], expected, rtol=1e-4)


def test_the_widgets_worlds_are_like_the_lessons(exercise):
    ours, theirs = lesson17.worlds(400), exercise("17-advice").setup["draws"]
    assert (abs(ours.mean() - theirs[ours.columns].mean()) < 4.5 * ours.sem()).all()
    np.testing.assert_allclose(ours.std(), theirs[ours.columns].std(), rtol=0.17)
