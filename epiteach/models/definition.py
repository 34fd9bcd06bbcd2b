"""What a model is made of, checked. `Model` adds what can be done with it."""

import ast
import re
from collections import Counter
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from epiteach.engine.description import Care, FlowDescription, LatentDescription, ModelDescription
from epiteach.models.expression import Expression
from epiteach.models.flows import Flow, OrnsteinUhlenbeck, check_name, read_flow
from epiteach.models.groups import Groups
from epiteach.models.parameters import as_dict, population_size, respelt
from epiteach.models.scope import Scope, read_parts
from epiteach.models.structure import Structure, reached, structure
from epiteach.models.travel import without_travel
from epiteach.sampling.checking import plain, suggest

PULSE_STEP = 0.5  # days. The solver's stages are then at most a quarter of a day apart


class Definition:
    """A model's flows and latent processes, and the names in them. See `Model` for each.

    Attributes
    ----------
    outline : tuple of Flow
        The flows as they were typed, with any groups taken as one.
    counted : tuple of str
        The compartments that N adds up, unless it is given.
    members : dict
        For each group's size, such as N_young, the compartments that it is the sum of.
    settings : dict
        The mean, speed and sd of each latent process, with their named parts.
    """

    def __init__(
        self,
        flows: Mapping[str, str | float],
        latent: Mapping[str, OrnsteinUhlenbeck] | None,
        define: Mapping[str, str | float] | None = None,
        contacts: Any = None,
        by_group: Any = (),
        population: Any = None,
    ) -> None:
        given = as_dict(flows, "flows", '{"I -> R": "gamma * I"}')
        if not given:
            raise ValueError('A model needs at least one flow, such as {"I -> R": "gamma * I"}.')
        typed = [read_flow(arrow, rate) for arrow, rate in given.items()]
        self.latent = dict(latent or {})
        for name, process in self.latent.items():
            check_name(name, "latent process")
            if not isinstance(process, OrnsteinUhlenbeck):
                raise TypeError(f"The latent {name} must be an et.OrnsteinUhlenbeck(...).")
        parts = as_dict({} if define is None else define, "define", '{"force": "beta * I / N"}')
        self.define = read_parts(parts)
        self.groups = None if contacts is None else Groups(contacts)
        self.by_group = tuple(map(plain, [by_group] if isinstance(by_group, str) else by_group))
        self.suffixes = self.groups.suffixes if self.groups else ("",)

        self.kinds = tuple(
            str(end) for end in dict.fromkeys(e for f in typed for e in f[:2]) if end
        )
        if self.groups:
            self.groups.check_no_exchange([(flow.source, flow.target) for flow in typed])
        self.population = None if population is None else self._read_population(population)
        self.counted = self._each(self.population or self.kinds)
        counts = [flow.name for flow in typed]
        self.compartments = self._each(self.kinds)
        self.states = (*self.compartments, *self.latent, *self._each(counts))
        self.members = {
            f"N{suffix}": tuple(kind + suffix for kind in self.population or self.kinds)
            for suffix in self.suffixes
            if suffix and "N" not in self.by_group
        }
        bare = [*self.kinds, *counts, *self._each(parts)] if self.groups else []
        self._check_names([*self.states, *self.members, *parts, *bare])
        self._check_by_group(typed)

        known = self.define, self.groups, (*self.kinds, *counts), self.by_group
        self.scope = Scope(*known, self.states)
        self.flows = self.outline = tuple(
            Flow(
                f.source and f.source + s, f.target and f.target + s, self.scope.resolve(f.rate, s)
            )
            for f in typed
            for s in self.suffixes
        )
        if self.groups:
            as_one = Scope(*known, (*self.kinds, *self.latent), outline=True)
            self.outline = tuple(f._replace(rate=as_one.resolve(f.rate)) for f in typed)
        self.settings = {
            name: [self.scope.resolve(x) for x in process.settings]
            for name, process in self.latent.items()
        }
        self.moving = {*self.states, *self.members}  # the names that are not parameters, with N
        self._check_uses()
        names = dict.fromkeys(name for formula in self.formulas for name in formula.names)
        self.parameters = tuple(x for x in names if x not in self.moving and x not in ("N", "t"))
        self.inputs = self.parameters + ("N",) * ("N" in names)  # what compiled rates are given
        self.rates_use_group_sizes = any(name in self.members for name in names)

    def _each(self, names: Collection[str]) -> tuple[str, ...]:
        return tuple(name + suffix for name in names for suffix in self.suffixes)

    def _read_population(self, population: Any) -> tuple[str, ...]:
        names = [population] if isinstance(population, str) else population
        if not isinstance(names, Collection) or isinstance(names, Mapping) or not len(names):
            raise TypeError(
                'population must list the compartments that N adds up, as in ["S", "I", "R"], but '
                f"it is {population!r}. To give the number of people, give N a value."
            )
        if "N" in self.by_group:
            raise ValueError(
                'With "N" in by_group you give each size yourself, so population= would not be '
                "used. Remove one or the other."
            )
        for name in names:
            if plain(name) not in map(plain, self.kinds):
                raise ValueError(
                    f"population has {name!r}, which is not a compartment of the flows. "
                    f"{suggest(name, self.kinds)}"
                )
        return tuple(kind for kind in self.kinds if plain(kind) in map(plain, names))

    def _check_names(self, names: list[str]) -> None:
        times = Counter(map(plain, names))
        for name in names:
            if times[plain(name)] > 1:
                raise ValueError(
                    f"The model has {name} twice. Add two flows between the same compartments "
                    "into one, and give everything else a name of its own."
                )

    def _check_by_group(self, typed: list[Flow]) -> None:
        if self.by_group and not self.groups:
            raise ValueError("by_group needs groups. Give the model a table of contacts= as well.")
        formulas = [*(flow.rate for flow in typed), *self.define.values()]
        others = {*map(plain, (*self.kinds, *self.latent)), *self.define, "t"}
        choices = [name for formula in formulas for name in formula.names if name not in others]
        for name in self.by_group:
            if name not in choices:
                raise ValueError(
                    f"by_group has {name!r}, which is not a parameter in the rates. "
                    f"{suggest(name, choices)}"
                )

    def _check_uses(self) -> None:
        counts = set(self.states[-len(self.flows) :])
        for k, formula in enumerate(self.formulas):
            barred = counts if k < len(self.flows) else self.moving | {"N"}
            if used := [name for name in formula.names if name in barred]:
                raise ValueError(
                    f"{formula.role} cannot use {used[0]}. Rates may use compartments but not "
                    "flows, and a latent process only parameters, covariates and t."
                )

    @property
    def formulas(self) -> list[Expression]:
        """The rates, and then the latent processes' settings."""
        return [f.rate for f in self.flows] + [x for each in self.settings.values() for x in each]

    def sizes(self, known: Mapping[str, Any]) -> dict[str, Any]:
        """N, and the size of each group, in this state."""
        sizes = {name: sum(known[x] for x in members) for name, members in self.members.items()}
        return sizes | {"N": population_size(self.counted, known)}

    def about_empty_groups(self, sizes: Mapping[str, Any]) -> str | None:
        """Name any group that has nobody in it, given the result of `sizes`."""
        labels = self.groups.labels if self.groups else ()
        for label, size in zip(labels, self.members, strict=False):
            if np.any(sizes[size] == 0):
                return (
                    f"The group {label!r} has nobody in it, so dividing by its N gives NaN. Give "
                    "it a start with people in it, or take it out of contacts."
                )
        return None

    def spread(self, given: Mapping[str, Any], taken: Collection[str] = ()) -> dict[str, Any]:
        """Values or priors by name, with each `by_group` parameter's under the groups' names."""
        if not self.groups:
            return dict(given)
        return self.groups.spread(respelt(given), self.by_group, taken)

    def why_not_an_input(self, name: str) -> str | None:
        """Why a value for this name cannot be used, if the model gives it another meaning."""
        if name in self.members or (name == "N" and self.members):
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

    @cached_property
    def rate_inputs(self) -> tuple[str, ...]:
        """The inputs that the rates use. The others are only for latent processes."""
        used = {name for flow in self.flows for name in flow.rate.names}
        return tuple(name for name in self.inputs if name in used)

    @cached_property
    def noise_inputs(self) -> set[str]:
        """The names that the latent processes' speeds and sds use."""
        noise = [formula for _, *rest in self.settings.values() for formula in rest]
        return {name for formula in noise for name in formula.names}

    @cached_property
    def populations(self) -> list[list[str]]:
        """The sets of compartments that flows connect, or else the one that the user gave."""
        if self.population:
            return [list(self.population)]
        links = [(flow.source, flow.target) for flow in self.outline]
        links += [(target, source) for source, target in links]
        connected = {frozenset(reached([kind], links)): None for kind in self.kinds}
        return [[kind for kind in self.kinds if kind in each] for each in connected]

    @cached_property
    def texts(self) -> dict[str, str]:
        """Each piece of the definition as text, by which to tell this model from another."""
        pieces = {f"the rate of {flow.name}": [flow.rate] for flow in self.outline}
        pieces |= {f"the definition of {name}": [part] for name, part in self.define.items()}
        pieces |= {f"the latent process {name}": each for name, each in self.settings.items()}
        texts = {
            piece: ", ".join(ast.unparse(formula.tree) for formula in formulas)
            for piece, formulas in pieces.items()
        }
        if self.groups:
            rows = zip(self.suffixes, self.groups.contacts.tolist(), strict=True)
            contacts = {g: sorted(zip(self.suffixes, row, strict=True)) for g, row in rows}
            texts["the table of contacts"] = str(sorted(contacts.items()))
            texts["by_group"] = ", ".join(sorted(self.by_group))
        return texts | {"the population": ", ".join(sorted(self.counted))}

    @cached_property
    def sticking(self) -> str:
        """Advice for when the solver gives up, if a rate jumps with the state. Or else nothing."""
        for flow in self.outline:
            for jump in flow.rate.jumps("conditions") + flow.rate.jumps("roundings"):
                if used := [name for name in jump.names if name in (*self.kinds, "N")]:
                    return (
                        f"{jump.error('')}jumps with {used[0]}, and the solver gives up if "
                        f"{used[0]} sticks at the threshold. Smooth it: in place of (a if I < 50 "
                        "else b), write b + (a - b) / (1 + exp((I - 50) / 5))."
                    )
        return ""

    @cached_property
    def structure(self) -> Structure:
        """Which compartments are infected, and which flows are infections."""
        infected, *kinds = self.outline_structure
        n = len(self.suffixes)
        each = {flow: self.flows[k * n : k * n + n] for k, flow in enumerate(self.outline)}
        flows = ([own for flow in flows for own in each[flow]] for flows in kinds)
        return Structure(list(self._each(infected)), *flows)

    @cached_property
    def outline_structure(self) -> Structure:
        """The same, with any groups taken as one."""
        found = structure(self.outline, self.kinds)
        if self.groups:
            return without_travel(found, self.outline, self.define, self.suffixes)
        return found

    @cached_property
    def description(self) -> ModelDescription:
        """The model as the engine takes it."""
        latent = {
            name: LatentDescription(*(setting.description for setting in settings))
            for name, settings in self.settings.items()
        }
        flows = tuple(FlowDescription(f.source, f.target, f.rate.description) for f in self.flows)
        switches = {
            condition.description: None
            for formula in self.formulas
            for condition in formula.jumps("conditions")
            if "t" in condition.names and not (self.moving | {"N"}).intersection(condition.names)
        }
        care = self._care(bool(switches))
        return ModelDescription(
            self.compartments, latent, flows, self.states, self.inputs, care, self.members,
            tuple(switches), self.counted,
        )  # fmt: skip

    def _care(self, switches: bool) -> Care:
        """What the adaptive solver must look out for in this model."""
        formulas = [flow.rate for flow in self.outline] + self.formulas[len(self.flows) :]
        moved = {end for flow in self.outline if flow.source for end in flow[:2]}
        clocks = {"t", *self.kinds} - moved  # a compartment that only fills can tell the time
        kink = re.compile(r"\b(min|max|abs|floor|round|where)\(")
        sudden = any(
            clocks & {*formula.names} or kink.search(formula.description.template)
            for whole in formulas
            for formula in (whole, *whole.parts.values())
        )
        feeds = [
            (name, flow.target)
            for flow in self.outline
            for name in flow.rate.names
            + self.kinds * ("N" in flow.rate.names and flow.source is None)
        ]
        again = [x for x in self.kinds if x in reached((b for a, b in feeds if a == x), feeds)]
        regrows = np.isin(self.states, self._each(again))
        return Care(PULSE_STEP if sudden else np.inf, regrows, switches)
