"""Check the pieces of a model's definition against one another, for `Definition`."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

from epiteach.models.expression import Expression, names_in
from epiteach.models.flows import Flow, OrnsteinUhlenbeck, check_name, read_flow
from epiteach.models.parameters import as_dict
from epiteach.sampling.checking import normalised_name, suggest


def read_flows(flows: Mapping[str, str | float]) -> list[Flow]:
    """The flows as they were typed, before groups and named parts are resolved."""
    rates = as_dict(flows, "flows", '{"I -> R": "gamma * I"}')
    if not rates:
        raise ValueError('A model needs at least one flow, such as {"I -> R": "gamma * I"}.')
    return [read_flow(arrow, rate) for arrow, rate in rates.items()]


def read_latent(latent: Mapping[str, OrnsteinUhlenbeck] | None) -> dict[str, OrnsteinUhlenbeck]:
    """The latent processes by name."""
    processes = dict(latent or {})
    for name, process in processes.items():
        check_name(name, "latent process")
        if not isinstance(process, OrnsteinUhlenbeck):
            raise TypeError(f"The latent {name} must be an et.OrnsteinUhlenbeck(...).")
    return processes


def read_by_group(by_group: Iterable[str]) -> tuple[str, ...]:
    """One name or several, as Python reads them in a formula."""
    names = [by_group] if isinstance(by_group, str) else by_group
    return tuple(normalised_name(name) for name in names)


def read_population(
    population: object, compartments: Sequence[str], by_group: Collection[str]
) -> tuple[str, ...]:
    """The compartments that the user wants N to add up, in the model's order and spelling."""
    names = [population] if isinstance(population, str) else population
    if not isinstance(names, Collection) or isinstance(names, Mapping) or len(names) == 0:
        raise TypeError(
            'population must list the compartments that N adds up, as in ["S", "I", "R"], but '
            f"it is {population!r}. To give the number of people, give N a value."
        )
    if "N" in by_group:
        raise ValueError(
            'With "N" in by_group you give each size yourself, so population= would not be '
            "used. Remove one or the other."
        )
    choices = [normalised_name(name) for name in compartments]
    for name in names:
        if normalised_name(name) not in choices:
            raise ValueError(
                f"population has {name!r}, which is not a compartment of the flows. "
                f"{suggest(name, compartments)}"
            )
    chosen = [normalised_name(name) for name in names]
    return tuple(name for name in compartments if normalised_name(name) in chosen)


def check_distinct(names: Sequence[str]) -> None:
    """Refuse two things that a formula could not tell apart."""
    occurrences = Counter(normalised_name(name) for name in names)
    for name in names:
        if occurrences[normalised_name(name)] > 1:
            raise ValueError(
                f"The model has {name} twice. Add two flows between the same compartments "
                "into one, and give everything else a name of its own."
            )


def check_by_group(
    by_group: Iterable[str], formulas: Iterable[Expression], not_parameters: Collection[str]
) -> None:
    """Refuse a name in `by_group` unless it is a parameter in one of the `formulas`."""
    parameters = [name for name in names_in(formulas) if name not in not_parameters]
    for name in by_group:
        if name not in parameters:
            raise ValueError(
                f"by_group has {name!r}, which is not a parameter in the rates. "
                f"{suggest(name, parameters)}"
            )


def check_not_used(forbidden: Collection[str], formulas: Iterable[Expression]) -> None:
    """Refuse a rate, or a latent process's setting, that uses one of the `forbidden` names."""
    for formula in formulas:
        for name in formula.names:
            if name in forbidden:
                raise ValueError(
                    f"{formula.role} cannot use {name}. Rates may use compartments but not "
                    "flows, and a latent process only parameters, covariates and t."
                )
