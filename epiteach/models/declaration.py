"""The names and formulas of a model of any kind: all that a problem may read of it.

`Definition` is the declaration of a compartment model, and `RenewalDefinition` that of a renewal
model. The defaults here are those of a model with no groups, named parts or latent processes.
"""

from collections.abc import Collection, Mapping, Sequence
from types import MappingProxyType
from typing import Any

from epiteach.engine.description import ModelDescription
from epiteach.models.expression import Expression
from epiteach.models.flows import OrnsteinUhlenbeck
from epiteach.models.groups import Groups
from epiteach.models.parameters import with_formula_spelling
from epiteach.models.scope import Scope
from epiteach.models.templates import Numeric


class Declaration:
    """What a model is made of, checked.

    Attributes
    ----------
    states : tuple of str
        The columns of a solution.
    compartments : tuple of str
        The states that the start gives a size.
    flow_names : tuple of str
        The states that are counted over a period.
    state_names : set of str
        The names whose values come from the state: the states, and the groups' sizes.
    inputs : tuple of str
        The parameters and covariates in the model's formulas, and then N if it is used.
    scope : Scope
        What gives any other formula its meaning in this model.
    moves_in_days : bool
        Whether time passes in whole days. Day 1 is then the first report's day by default, and the
        model reads each day's covariates as that day's report does.
    usual_columns : tuple of str
        What every prediction shows besides the states.
    settings : dict
        The mean, speed and sd of each latent process, with their named parts.
    suffixes : tuple of str
        What each group's names end in. A model without groups has one suffix, which is empty.
    bare_compartments : tuple of str
        The compartments as they were typed: S, where `compartments` has S_young and S_old.
    members : dict
        For each group's size, such as N_young, the compartments that it is the sum of.
    """

    states: tuple[str, ...]
    compartments: tuple[str, ...]
    flow_names: tuple[str, ...]
    state_names: set[str]
    inputs: tuple[str, ...]
    scope: Scope

    moves_in_days = False
    usual_columns: tuple[str, ...] = ()

    define: Mapping[str, Expression] = MappingProxyType({})
    latent: Mapping[str, OrnsteinUhlenbeck] = MappingProxyType({})
    settings: Mapping[str, Sequence[Expression]] = MappingProxyType({})

    groups: Groups | None = None
    by_group: tuple[str, ...] = ()
    suffixes: tuple[str, ...] = ("",)
    bare_compartments: tuple[str, ...] = ()
    members: Mapping[str, tuple[str, ...]] = MappingProxyType({})
    rates_use_group_sizes = False

    @property
    def formulas(self) -> list[Expression]:
        """All the model's formulas."""
        raise NotImplementedError

    @property
    def texts(self) -> dict[str, str]:
        """Each piece of the model as text, by which to tell it from another.

        Posteriors store these texts, so neither the keys nor the values may be reworded.
        """
        raise NotImplementedError

    @property
    def description(self) -> ModelDescription:
        """The model as the engine takes it."""
        raise NotImplementedError

    @property
    def rate_inputs(self) -> tuple[str, ...]:
        """The inputs that the rates use. The others are only for latent processes."""
        return self.inputs

    @property
    def noise_inputs(self) -> set[str]:
        """The names that the latent processes' speeds and sds use."""
        names: set[str] = set()
        for _mean, speed, sd in self.settings.values():
            names.update(speed.names, sd.names)
        return names

    @property
    def populations(self) -> list[list[str]]:
        """The sets of compartments that N could be meant to add up."""
        return [list(self.compartments)]

    @property
    def has_r0(self) -> bool:
        """Whether it makes sense to ask for its basic reproduction number."""
        return False

    def sizes(self, known: Mapping[str, Numeric]) -> dict[str, Numeric]:
        """N, and the size of each group, in this state, if the state says what they are."""
        return {}

    def spread(self, given: Mapping[str, Any], taken: Collection[str] = ()) -> dict[str, Any]:
        """Values or priors by name, with a `by_group` parameter's moved to the groups' names.

        See `Groups.spread`.
        """
        if not self.groups:
            return dict(given)
        return self.groups.spread(with_formula_spelling(given), self.by_group, taken)

    def why_not_an_input(self, name: str) -> str | None:
        """Why a value for this name cannot be used, if the model gives it another meaning."""
        if self.members and name in (*self.members, "N"):
            return (
                "each group's size is the sum of its compartments. To give the sizes yourself, "
                'put "N" in by_group'
            )
        if name in self.define:
            return f"the model defines it as {self.define[name]}"
        if name in self.by_group:
            return f"each group needs its own column. Name each, as in {name}{self.suffixes[0]}"
        if name in (*self.compartments, *self.latent):
            return "it is one of the model's states. Its first value belongs in start"
        return None
