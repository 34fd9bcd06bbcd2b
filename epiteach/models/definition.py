"""What a model is made of, checked. `Model` adds what can be done with it."""

import re
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from epiteach.engine.description import Care, FlowDescription, LatentDescription, ModelDescription
from epiteach.models.flows import OrnsteinUhlenbeck, check_name, read_flow
from epiteach.models.parameters import as_dict
from epiteach.models.structure import Structure, reached, structure
from epiteach.sampling.checking import plain

PULSE_STEP = 0.5  # days. The solver's stages are then at most a quarter of a day apart


class Definition:
    """A model's flows and latent processes, and the names in them. See `Model` for each."""

    def __init__(
        self, flows: Mapping[str, str | float], latent: Mapping[str, OrnsteinUhlenbeck] | None
    ) -> None:
        given = as_dict(flows, "flows", '{"I -> R": "gamma * I"}')
        if not given:
            raise ValueError('A model needs at least one flow, such as {"I -> R": "gamma * I"}.')
        self.flows = tuple(read_flow(arrow, rate) for arrow, rate in given.items())
        self.latent = dict(latent or {})
        ends = (end for flow in self.flows for end in flow[:2])
        self.compartments = tuple(str(end) for end in dict.fromkeys(ends) if end)
        self.states = (*self.compartments, *self.latent, *(flow.name for flow in self.flows))
        names = [plain(name) for name in self.states]
        for name in self.states:
            if names.count(plain(name)) > 1:
                raise ValueError(
                    f"The model has {name} twice. Add two flows between the same compartments "
                    "into one, and give everything else a name of its own."
                )
        self.flows = tuple(f._replace(rate=f.rate.spelt(self.states)) for f in self.flows)
        formulas = [(flow.rate, [flow.name for flow in self.flows]) for flow in self.flows]
        for name, process in self.latent.items():
            check_name(name, "latent process")
            if not isinstance(process, OrnsteinUhlenbeck):
                raise TypeError(f"The latent {name} must be an et.OrnsteinUhlenbeck(...).")
            formulas += [(x.spelt(self.states), [*self.states, "N"]) for x in process.settings]
        for formula, barred in formulas:
            if used := [name for name in formula.names if name in barred]:
                raise ValueError(
                    f"{formula.role} cannot use {used[0]}. Rates may use compartments but not "
                    "flows, and a latent process only parameters, covariates and t."
                )
        names = list(dict.fromkeys(name for formula, _ in formulas for name in formula.names))
        self.parameters = tuple(name for name in names if name not in (*self.states, "N", "t"))
        self.inputs = self.parameters + ("N",) * ("N" in names)  # what compiled rates are given

    @cached_property
    def structure(self) -> Structure:
        """Which compartments are infected, and which flows are infections."""
        return structure(self.flows, self.compartments)

    @cached_property
    def description(self) -> ModelDescription:
        """The model as the engine takes it."""
        latent = {
            name: LatentDescription(*(setting.description for setting in process.settings))
            for name, process in self.latent.items()
        }
        flows = tuple(FlowDescription(f.source, f.target, f.rate.description) for f in self.flows)
        return ModelDescription(
            self.compartments, latent, flows, self.states, self.inputs, self._care()
        )

    def _care(self) -> Care:
        """What the adaptive solver must look out for in this model."""
        formulas = [flow.rate for flow in self.flows]
        formulas += [formula for process in self.latent.values() for formula in process.settings]
        moved = {end for flow in self.flows if flow.source for end in flow[:2]}
        clocks = {
            "t",
            *self.compartments,
        } - moved  # a compartment that only fills can tell the time
        kink = re.compile(r"\b(min|max|abs|floor|round) ?\(")
        sudden = any(clocks & {*formula.names} or kink.search(formula.text) for formula in formulas)
        everyone = self.compartments
        feeds = [
            (name, flow.target)
            for flow in self.flows
            for name in flow.rate.names
            + everyone * ("N" in flow.rate.names and flow.source is None)
        ]
        regrows = [
            name in reached((b for a, b in feeds if a == name), feeds) for name in self.states
        ]
        return Care(PULSE_STEP if sudden else np.inf, np.array(regrows))
