"""Write one problem's whole RK4 solution as a function, and the way back as another.

Each works through a *block*: a table with a column for each step, and the rows of `Sweeps`. What
does not depend on the step before, such as the coefficients of `hoisting.py` and the observation
models' formulas, has a loop to itself, in which the processor takes several columns at once. The
state stays in its registers. Together that is several times quicker than the general solver.

The functions have the signature of `codegen.py`. `x` is a block, of which `n` columns are in use.
Going forwards `out` is the state, and going back it is as in `pullbacks.py`.
"""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from epiteach.engine.chain_rule import adjoints, needs_care
from epiteach.engine.codegen import Writer, function, total
from epiteach.engine.description import ProblemDescription, Unknowns
from epiteach.engine.hoisting import Hoisted

WIDTH = 136  # columns. With a power of two, the rows would compete for the same place in the cache
MOMENTS = "sme"  # a step's start, middle and end
ROUGH = 0.25  # a rate's second difference over a step, as a share of its size


def _tagged(lines: Iterable[str], tag: str, names: str = r"[xkqruvy]\d+|N\d*|t") -> list[str]:
    """The lines with variables of their own, so that they can be used more than once."""
    return [re.sub(rf"\b({names})\b", rf"\1_{tag}", line) for line in lines]


def _loop(lines: Sequence[str], steps: str = "range(n)") -> list[str]:
    return [f"for i in {steps}:", *(f"    {line}" for line in [*lines, "pass"])]


class Sweeps:
    """The two functions' source, and the rows that they use.

    Attributes
    ----------
    rows : dict
        Each row's number. The caller fills in those named here, by step, and leaves the rest.

        - ("t", moment), ("t", "report") and "h": the times, and the step's length.
        - ("keep", flow): 0 if its count starts again with this step, and otherwise 1.
        - ("step", slot) and ("report", slot): a covariate's or a walk's values.
        - ("seed", 3 * series + k): the adjoints of ("formula", 3 * series + k), which are what is
          expected and the two settings.

        ("walk", slot) gets a walk's adjoints, and "rough" begins with a count of the times that
        a rate changed too sharply for the step.
    """

    def __init__(self, problem: ProblemDescription, unknowns: Unknowns) -> None:
        self.model, line = problem.model, problem.line
        self.walks, self.varying = line.walks.tolist(), [*line.slots.tolist(), *line.walks.tolist()]
        formulas = range(3 * len(problem.expected))
        first = ["rough", *((kind, k) for kind in ("formula", "seed") for k in formulas)]
        first += [(kind, slot) for kind in ("step", "walk") for slot in self.walks]
        self.rows: dict[Any, int] = {key: row for row, key in enumerate(first)}

        known = {*self.varying, *unknowns.slots, *np.flatnonzero(~np.isnan(unknowns.values))}
        given = "N" in problem.names and problem.names.index("N") in known
        w, reports = (self._writer(problem, given) for _ in range(2))
        self.values = [line for line in w.once if not line.startswith("N = ")]
        w.rates()
        slopes = w.slopes()
        w.each += [f"k{k} = {slope}" for k, slope in enumerate(slopes)]
        states = [f"x{k}" for k in range(self.model.first_flow)]
        clocks = ["t", *(f"u{slot}" for slot in self.varying)]
        self.parts = Hoisted(w.each, states, clocks, [f"k{k}" for k in range(len(slopes))])
        self.careful = needs_care(w.each)
        self.careful_steps = needs_care(self.parts.moving)  # care is slower, and these take longest

        self.formulas = [reports.code(formula) for formula in problem.observed]
        text = " ".join([*self.formulas, *(x for x in reports.each if x[0] == "q")])
        text += " ".join(
            x for x in reports.each if re.search(rf"\b{x.partition(' = ')[0]}\b", text)
        )
        self.seen = [k for k in range(len(self.model.states)) if re.search(rf"\bx{k}\b", text)]
        self.carried = sorted({*range(self.model.first_flow), *self.seen})
        self.report_lines = [
            f"t = {self.cell('t', 'report')}",
            *(
                f"u{k} = {self.cell('step' if k in self.walks else 'report', k)}"
                for k in self.varying
            ),
            *(f"x{k} = {self.cell('after', k) if k in self.seen else 0.0}" for k in self.carried),
            *reports.each,
        ]
        used = set(re.findall(r"\w+", " ".join([*w.each, *reports.each, *self.formulas])))
        self.estimated = [f"p{k}" for k in sorted(unknowns.slots.tolist()) if f"p{k}" in used]
        self.forwards, self.backwards = self._forwards(), self._backwards()

    def _writer(self, problem: ProblemDescription, given: bool) -> Writer:
        w = Writer(self.model, problem.names, block=False)
        w.name |= {problem.names[k]: f"u{k}" for k in self.varying if problem.names[k] != "N"}
        slot = problem.names.index("N") if given else None
        everyone = total([w.name[name] for name in self.model.population])
        size = f"{'u' if slot in self.varying else 'p'}{slot}" if given else everyone
        w.each = [f"N = {size}", *w.each[len(self.model.states) + 1 :]]
        return w

    def cell(self, *key: str | int) -> str:
        """This step's entry in a row, which is added if it is new."""
        row = self.rows.setdefault(key if len(key) > 1 else key[0], len(self.rows))
        return f"x[{row * WIDTH} + i]"

    def _timed(self, moment: str) -> list[str]:
        """The lines that give the timed coefficients at one moment of a step."""
        loads = [f"u{slot} = {self.cell('step', slot)}" for slot in self.varying]
        return [f"t = {self.cell('t', moment)}", *loads, *self.parts.timed]

    @property
    def _moments(self) -> dict[str, str]:
        """Whose coefficients each moment uses. Without t, they hold for the whole step."""
        clock = any(re.search(r"\bt\b", line) for line in self.parts.timed)
        return {moment: moment if clock else "m" for moment in MOMENTS}

    @property
    def _changing(self) -> list[tuple[str, str]]:
        """Each timed coefficient, at each moment for which it is worked out."""
        timed = [name for name, changes in self.parts.coefficients.items() if changes]
        return [(c, moment) for moment in dict.fromkeys(self._moments.values()) for c in timed]

    def _step(self) -> list[str]:
        """One step of RK4, from the states x0_1, x1_1, ... to z0, z1, ..."""
        timed = "|".join({c for c, _ in self._changing}) or "none"
        lines = [f"h = {self.cell('h')}", "half = 0.5 * h", "sixth = h * (1 / 6)"]
        lines += [f"{c}_{moment} = {self.cell(c, moment)}" for c, moment in self._changing]
        for stage, moment in enumerate("smme", start=1):
            for k in range(self.model.first_flow if stage > 1 else 0):
                length = "h" if stage == 4 else "half"
                lines.append(f"x{k}_{stage} = x{k}_1 + {length} * k{k}_{stage - 1}")
            own = "|".join(line.partition(" = ")[0] for line in self.parts.moving)
            moving = _tagged(self.parts.moving, str(stage), rf"x\d+|{own}")
            lines += _tagged(moving, self._moments[moment], timed)
        for k in self.carried:
            flow = k - self.model.first_flow
            if flow >= 0:
                lines.append(f"keep{k} = {self.cell('keep', flow)}")
            before = f"keep{k} * x{k}_1" if flow >= 0 else f"x{k}_1"
            early = f"{before} + sixth * (k{k}_1 + 2.0 * (k{k}_2 + k{k}_3))"
            lines.append(f"z{k} = {early} + sixth * k{k}_4")
        return lines

    def _own(self, lines: Iterable[str], tag: str) -> list[str]:
        """`_tagged`, for the timed lines, which may use steady ones."""
        own = [line.partition(" = ")[0] for line in self.parts.timed]
        return _tagged(lines, tag, "|".join([r"[uvy]\d+|t", *own]))

    def _forwards(self) -> str:
        coefficients = []
        for moment in dict.fromkeys(moment for _, moment in self._changing):
            stores = [f"{self.cell(c, m)} = {c}" for c, m in self._changing if m == moment]
            coefficients += self._own(self._timed(moment) + stores, f"{moment}0")
        step = [f"{self.cell('before', k)} = x{k}_1" for k in range(self.model.first_flow)]
        step += self._step()
        for k in range(self.model.first_flow, len(self.model.states)):
            ends = f"(k{k}_1 + k{k}_4)"
            step.append(f"rough += abs({ends} - k{k}_2 - k{k}_3) > {ROUGH} * {ends}")
        step += [f"{self.cell('after', k)} = z{k}" for k in self.seen]
        step += [f"x{k}_1 = z{k}" for k in self.carried]
        reports = [f"{self.cell('formula', k)} = {x}" for k, x in enumerate(self.formulas)]
        return function(
            [
                *self.values,
                *self.parts.steady,
                *_loop(coefficients),
                *(f"x{k}_1 = out[{k}]" for k in self.carried),
                "rough = 0",
                *_loop(step),
                *(f"out[{k}] = x{k}_1" for k in self.carried),
                "x[0] = rough",
                *_loop(_tagged(self.report_lines + reports, "r")),
            ]
        )

    def _backwards(self) -> str:
        walks = {f"u{slot}": self.cell("walk", slot) for slot in self.walks}
        sums = {name: f"sum_{name} += " for name in self.estimated}

        def back(lines: list[str], seeds: list, uses: dict[str, str], careful: bool) -> list[str]:
            lines, found = adjoints(lines, seeds, uses, careful)
            return lines + [
                x + found[k] for k, x in uses.items() if found[k] != "0.0" or "+=" not in x
            ]

        seeds = [(x, self.cell("seed", k)) for k, x in enumerate(self.formulas)]
        uses = {f"x{k}": f"{self.cell('pull', k)} = " for k in self.seen}
        uses |= sums | {name: f"{cell} = " for name, cell in walks.items()}
        reports = _tagged(back(self.report_lines, seeds, uses, True), "r")

        steady = [c for c, changes in self.parts.coefficients.items() if not changes]
        loads = [
            f"x{k}_1 = {self.cell('before', k) if k < self.model.first_flow else 0.0}"
            for k in self.carried
        ]
        seeds = [
            (f"z{k}", f"back{k} + {self.cell('pull', k)}" if k in self.seen else f"back{k} + 0.0")
            for k in self.carried
        ]
        uses = {f"{c}_{m}": f"{self.cell(c, m, 'pull')} = " for c, m in self._changing}
        uses |= {c: f"sum_{c} += " for c in steady} | {
            f"x{k}_1": f"back{k} = " for k in self.carried
        }
        step = back(loads + self._step(), seeds, uses, self.careful_steps)
        step = _tagged(step, "z", r"[vy]\d+")

        coefficients = []
        uses = sums | {name: f"{cell} += " for name, cell in walks.items()}
        for moment in dict.fromkeys(moment for _, moment in self._changing):
            seeds = [(c, self.cell(c, m, "pull")) for c, m in self._changing if m == moment]
            lines = back(self.parts.steady + self._timed(moment), seeds, uses, self.careful)
            coefficients += _tagged(lines, f"{moment}0", r"[cquvy]\d+|N|t")
        last = back(self.parts.steady, [(c, f"sum_{c}") for c in steady], sums, self.careful)
        states = len(self.model.states)
        return function(
            [
                *self.values,
                *self.parts.steady,
                *(f"sum_{name} = 0.0" for name in [*self.estimated, *steady]),
                *_loop(reports),
                *(f"back{k} = out[{k}]" for k in self.carried),
                *_loop(step, "range(n - 1, -1, -1)"),
                *(f"out[{k}] = back{k}" for k in self.carried),
                *_loop(coefficients),
                *last,
                *(f"out[{states + int(name[1:])}] += sum_{name}" for name in self.estimated),
            ]
        )
