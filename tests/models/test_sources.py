"""Every value that a user gives is either used or named, and N counts the people who mix."""

import numpy as np
import pandas as pd
import pytest

import epiteach as et

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

SIR, THETA, START = et.models.sir(), {"beta": 0.5, "gamma": 0.25}, {"S": 9990, "I": 10}
PLACES = ["north", "south"]
CONTACTS = pd.DataFrame([[3, 1], [1, 2]], PLACES, PLACES)
GROUPS = {"S -> I": "beta * S * mix(I / N)", "I -> R": "gamma * I"}
PEOPLE = {"S": {"north": 900, "south": 500}, "I_north": 1}
VECTORS = {"-> M": "9 * I", "M ->": "M"}


def test_a_number_that_a_covariate_overrules_is_named():
    table = pd.DataFrame({"beta": [0.0]})
    with pytest.warns(UserWarning, match="theta has a value for 'beta', but a column"):
        assert SIR.solve(THETA, START, [9], covariates=table).S.item() == 9990
    with pytest.warns(UserWarning, match="fixed has a value for 'beta', but a column"):
        et.Problem(SIR, START, [1], et.observe.Poisson("I"), fixed=THETA, covariates=table)


@pytest.mark.parametrize(
    ("extra", "says"),
    [
        ({"rho": 1, "size": 9}, "'rho' and 'size', but no formula uses them"),
        ({"Beta": 1}, "Did you mean 'beta'"),
        ({"R": 5}, "belongs in start"),
    ],
)
def test_a_value_that_goes_nowhere_is_named_at_the_users_own_line(extra, says):
    for call in (lambda x: SIR.solve(x, START, [1]), lambda x: SIR.r0(x, START)):
        with pytest.warns(UserWarning, match=says) as caught:
            call(THETA | extra)
        assert caught[0].filename == __file__


def test_a_label_that_comes_twice_is_refused():
    model = et.Model(GROUPS, contacts=CONTACTS, by_group=["beta"])
    twice = pd.Series([1, 2, 3], ["north", "south", "north"])
    for theta, start in [(THETA | {"beta": twice}, PEOPLE), (THETA, {"S": twice})]:
        with pytest.raises(ValueError, match="more than one value for the group 'north'"):
            model.solve(theta, start, [1])
    with pytest.raises(ValueError, match="'beta' more than once"):
        SIR.solve(pd.Series([1, 2, 3], ["beta", "gamma", "beta"]), START, [1])
    with pytest.warns(UserWarning, match="they have no labels"):
        model.r0(THETA | {"beta": [1, 2]}, PEOPLE)


def test_population_says_what_n_adds_up():
    model = et.Model(et.models.sir.flows | VECTORS, population=["S", "I", "R"])
    for method, options in [("solve", {}), ("simulate", {"method": "euler"})]:
        ours, theirs = (getattr(x, method)(THETA, START, [30, 99], **options) for x in (model, SIR))
        np.testing.assert_allclose(ours[list(theirs)], theirs, rtol=1e-6)
    late = model.solve(THETA, START, [30])
    assert model.rt(THETA, late).item() == pytest.approx(2 * late.S.item() / 1e4)
    assert model.r0(THETA, START | {"M": 1e6}) == pytest.approx(2)
    assert "population=['S', 'I', 'R']" in repr(model)

    data, priors = [2, 4, 5, 9], {"beta": et.priors.LogNormal(0, 1)}
    observe, short = et.observe.Poisson("1e4 * S_to_I / N"), {"draws": 50, "chains": 1, "rng": 1}
    problem = et.Problem(model, START, data, observe, priors, {"gamma": 0.25})
    post = et.fit(problem, sampler="nuts", warn=False, **short)
    best = post.map()
    exact = problem.replace(model=SIR).loglik(best) + priors["beta"].logpdf(best["beta"])
    assert post.logp.max() == pytest.approx(exact, abs=0.05)


def test_it_holds_within_each_group_and_at_an_equilibrium():
    model = et.Model(GROUPS | VECTORS, contacts=CONTACTS, population=["S", "I", "R"])
    plain = et.Model(GROUPS, contacts=CONTACTS)
    np.testing.assert_allclose(*(x.solve(THETA, PEOPLE, [9]).R_south for x in (model, plain)))
    vital = {"-> S": "N / 20", "S ->": "S / 20", "I ->": "I / 20", "R ->": "R / 20"}
    flows = et.models.sir.flows | vital | {"-> M": "500", "M ->": "M / 9"}
    assert et.Model(flows, population=["S", "I", "R"]).r0(THETA, START) == pytest.approx(0.5 / 0.3)


def test_a_default_n_over_unconnected_compartments_gets_a_warning():
    model, says = et.Model(et.models.sir.flows | VECTORS), "no flow connects M with S, I, R"
    with pytest.warns(UserWarning, match=says):
        model.simulate(THETA, START, [1])
    with pytest.warns(UserWarning, match=says):
        et.Model(GROUPS | VECTORS, contacts=CONTACTS).solve(THETA, PEOPLE, [1])
    with pytest.warns(UserWarning, match=says):
        et.Problem(model, START, [1], et.observe.Poisson("I"), fixed=THETA)
    model.solve(THETA | {"N": 1e4}, START, [1])


@pytest.mark.parametrize(
    ("population", "says"),
    [(["S", "i"], "Did you mean 'I'"), (5000, "give N a value"), ([], "must list")],
)
def test_a_bad_population_is_named(population, says):
    with pytest.raises((ValueError, TypeError), match=says):
        et.Model(et.models.sir.flows, population=population)


def test_with_given_sizes_a_bare_n_is_their_total():
    model = et.Model(GROUPS, contacts=CONTACTS, by_group=["N"])
    fixed = THETA | {"N": {"north": 2000, "south": 3000}}
    problem = et.Problem(model, PEOPLE, [1], et.observe.Normal("S / N", 1), fixed=fixed)
    run = et.predict(problem, {}, 1, include=["S", "N"])
    assert run.N.item() == 5000 and run.expected.item() == pytest.approx(run.S.item() / 5000)
    assert problem.loglik() == pytest.approx(problem.observe.logpdf(1, run.expected.item()))


def test_an_empty_group_is_named():
    model, start = et.Model(GROUPS, contacts=CONTACTS), {"S_north": 99, "I_north": 1}
    problem = et.Problem(model, start, [1], et.observe.Poisson("I"), fixed=THETA)
    for call in (lambda: model.r0(THETA, start), lambda: model.rt(THETA, start), problem.loglik):
        with pytest.raises(ValueError, match="group 'south' has nobody in it"):
            call()


def test_a_flow_between_groups_says_how_to_write_the_model():
    with pytest.raises(ValueError, match="groups cannot exchange people.*leave contacts= out"):
        et.Model(GROUPS | {"S_north -> S_south": "S_north"}, contacts=CONTACTS)
    et.Model({"I_0 -> I_1": "I_0"}, contacts=pd.DataFrame(np.ones((2, 2))))  # these are stages


def travelling(kinds, rate="0.1 * mix({})"):
    flows = {"S -> E": "beta * S * I / N", "E -> I": "E / 2", "I -> R": "I / 4"}
    for kind in kinds:
        flows |= {f"-> {kind}": rate.format(kind), f"{kind} ->": f"0.1 * {kind}"}
    return flows


MOVES = pd.DataFrame([[0.25, 0.75], [0.75, 0.25]], PLACES, PLACES)
RATES, EVEN = {"beta": {"north": 0.7, "south": 0.1}}, {"S": {"north": 500, "south": 500}}


def test_travel_is_not_infection():
    leaving = 0.1 * (np.eye(2) - MOVES.to_numpy())
    in_e, in_i = (np.linalg.inv(rate * np.eye(2) + leaving) for rate in (1 / 2, 1 / 4))
    exact = np.linalg.eigvals(np.diag([0.7, 0.1]) @ in_i @ in_e / 2).max()
    model = et.Model(travelling("SEIR"), contacts=MOVES, by_group=["beta"])
    assert (
        model.r0(RATES, EVEN)
        == pytest.approx(exact)
        == model.rt(RATES, {"S_north": 1, "S_south": 1})
    )
    define = {f"from_{kind}": f"0.1 * mix({kind})" for kind in "SEIR"}
    named = et.Model(
        travelling("SEIR", "from_{}"), define=define, contacts=MOVES, by_group=["beta"]
    )
    assert named.r0(RATES, EVEN) == pytest.approx(exact)


@pytest.mark.parametrize(
    "flows", [travelling("I"), travelling("SEIR") | {"-> I": "0.1 * mix(I) + 0.01 * I"}]
)
def test_a_birth_that_could_be_either_is_refused(flows):
    with pytest.raises(ValueError, match="could be new infections, or infected people who arrive"):
        et.Model(flows, contacts=MOVES, by_group=["beta"]).r0(RATES, EVEN)


def test_a_move_that_is_written_by_hand_as_a_birth_gets_a_warning():
    flows = {"S -> I": "S * I / 1e4", "X -> J": "X * J / 1e4", "J ->": "J"}
    flows |= {"I ->": "(m + 1) * I", "-> J": "m * I"}
    with pytest.warns(UserWarning, match="'-> J' is counted as new infections"):
        et.Model(flows).r0({"m": 0.2}, START)
