"""Well-known models, as data: each is its flows, with an example to try it on."""

from typing import NamedTuple

from epiteach.models.flows import OrnsteinUhlenbeck
from epiteach.models.model import Model


class Entry(NamedTuple):
    """A model of the catalogue. Calling it makes the `Model`."""

    about: str
    flows: dict[str, str]
    theta: dict[str, float]  # example values, per day
    start: dict[str, float]  # an example start
    latent: dict[str, OrnsteinUhlenbeck] | None = None

    def __call__(self) -> Model:
        return Model(self.flows, self.latent)


_INFECTION = {"S -> I": "beta * S * I / N"}
_INCUBATION = {"S -> E": "beta * S * I / N", "E -> I": "alpha * E"}
_RECOVERY = {"I -> R": "gamma * I"}
_WANING = {"R -> S": "omega * R"}
_DEATH = {"I -> D": "mu * I"}

_SIR_THETA = {"beta": 0.5, "gamma": 0.2}
_SEIR_THETA = _SIR_THETA | {"alpha": 0.25}
_TOWN = {"S": 9990.0, "I": 10.0}

si = Entry(
    about="Infection lasts for life.",
    flows=_INFECTION,
    theta={"beta": 0.5},
    start=_TOWN,
)
sir = Entry(
    about="Recovery brings lasting immunity.",
    flows=_INFECTION | _RECOVERY,
    theta=_SIR_THETA,
    start=_TOWN,
)
sis = Entry(
    about="Recovery brings no immunity.",
    flows=_INFECTION | {"I -> S": "gamma * I"},
    theta=_SIR_THETA,
    start=_TOWN,
)
sirs = Entry(
    about="Immunity wanes.",
    flows=sir.flows | _WANING,
    theta=_SIR_THETA | {"omega": 0.01},
    start=_TOWN,
)
sird = Entry(
    about="Some of the infected die.",
    flows=sir.flows | _DEATH,
    theta=_SIR_THETA | {"mu": 0.02},
    start=_TOWN,
)
seir = Entry(
    about="A latent stage comes before infectiousness.",
    flows=_INCUBATION | _RECOVERY,
    theta=_SEIR_THETA,
    start=_TOWN,
)
seirs = Entry(
    about="A latent stage, and immunity wanes.",
    flows=seir.flows | _WANING,
    theta=_SEIR_THETA | {"omega": 0.01},
    start=_TOWN,
)
seird = Entry(
    about="A latent stage, and some die.",
    flows=seir.flows | _DEATH,
    theta=_SEIR_THETA | {"mu": 0.02},
    start=_TOWN,
)
msir = Entry(
    about="Babies are born with their mothers' antibodies, and lose them. Deaths balance births.",
    flows={
        "-> M": "mu * N",
        "M -> S": "delta * M",
        **sir.flows,
        "M ->": "mu * M",
        "S ->": "mu * S",
        "I ->": "mu * I",
        "R ->": "mu * R",
    },
    theta=_SIR_THETA | {"mu": 0.001, "delta": 0.01},
    start={"M": 900.0, "S": 9090.0, "I": 10.0},
)
sidarthe = Entry(
    about=(
        "COVID-19 in Italy (Giordano et al. 2020): susceptible, infected, diagnosed, ailing, "
        "recognised, threatened, healed, extinct."
    ),
    flows={
        "S -> I": "S * (alpha * I + beta * D + gamma * A + delta * R) / N",
        "I -> D": "epsilon * I",
        "I -> A": "zeta * I",
        "D -> R": "eta * D",
        "A -> R": "theta * A",
        "A -> T": "mu * A",
        "R -> T": "nu * R",
        "I -> H": "lambda_ * I",
        "D -> H": "rho * D",
        "A -> H": "kappa * A",
        "R -> H": "xi * R",
        "T -> H": "sigma * T",
        "T -> E": "tau * T",
    },
    theta={
        "alpha": 0.57,
        "beta": 0.011,
        "gamma": 0.456,
        "delta": 0.011,
        "epsilon": 0.171,
        "zeta": 0.125,
        "eta": 0.125,
        "theta": 0.371,
        "mu": 0.017,
        "nu": 0.027,
        "lambda_": 0.034,
        "rho": 0.034,
        "kappa": 0.017,
        "xi": 0.017,
        "sigma": 0.017,
        "tau": 0.01,
    },
    start=_TOWN,
)
seair = Entry(
    about=(
        "SE(A)IR: E holds the exposed and the asymptomatic, and the log transmission rate x "
        "wanders."
    ),
    flows={
        "S -> E": "exp(x) * S * (p * E + q * I) / N",
        "E -> I": "alpha * E",
        "E -> R": "gamma * E",
        "I -> R": "gamma * I",
        "I -> D": "d * I",
    },
    theta={
        "alpha": 0.2,
        "gamma": 0.14,
        "d": 0.002,
        "p": 0.8,
        "q": 0.1,
        "theta": 0.15,
        "sigma": 0.06,
        "b0": -0.8,
        "b1": -0.45,
        "b2": -0.4,
        "lockdown": 0.0,
        "vaccinated": 0.0,
    },
    start={"S": 55_997_000.0, "E": 2000.0, "I": 1000.0},
    latent={
        "x": OrnsteinUhlenbeck("b0 + b1 * lockdown + b2 * vaccinated", speed="theta", sd="sigma")
    },
)

CATALOGUE = {
    "SI": si,
    "SIR": sir,
    "SIS": sis,
    "SIRS": sirs,
    "SIRD": sird,
    "SEIR": seir,
    "SEIRS": seirs,
    "SEIRD": seird,
    "MSIR": msir,
    "SIDARTHE": sidarthe,
    "SEAIR": seair,
}
