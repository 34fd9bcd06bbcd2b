"""Check an installation and compile its kernels, so that no core lesson stops to compile them."""

from collections.abc import Callable
from functools import partial
from importlib import metadata

from packaging.requirements import Requirement

import epiteach as et
from epiteach.lessons.lesson03.targets import quick_metropolis
from epiteach.sampling.progress import progress_bar

REINSTALL = "Run the README's installation command again, then restart the kernel."


def prepare(nuts: bool = False) -> None:
    """Check the installed packages, and run a tiny example of each compiled method.

    Numba keeps what it compiles on disk, so only the first call on a machine is slow.

    Parameters
    ----------
    nuts : bool
        Compile NUTS and the renewal model too. They take longer than all the rest, and no core
        lesson needs them.

    Raises
    ------
    RuntimeError
        If a package is missing or too old, or a method fails. The message says which.
    """
    faults = _package_faults()
    if faults:
        raise RuntimeError(f"The installation is not complete: {'; '.join(faults)}. {REINSTALL}")
    compile_kernels(nuts)
    print(f"Ready: epiteach {metadata.version('epiteach')} is installed, compiled and working.")


def compile_kernels(nuts: bool = True) -> None:
    """Run a tiny example of each compiled method. NUTS is left out unless `nuts` is true."""
    examples = _examples(nuts)
    with progress_bar(len(examples), "Compiling", delay=0) as bar:
        for name, run_example in examples.items():
            bar.set_description_str(f"Compiling the {name}")
            try:
                run_example()
            except Exception as error:
                raise RuntimeError(f"The {name} failed ({error}). {REINSTALL}") from error
            bar.update()


def _package_faults() -> list[str]:
    """Describe each package that epiteach requires, and that is missing or has a wrong version."""
    faults = []
    for line in metadata.requires("epiteach") or []:
        required = Requirement(line)
        # A marker limits a requirement to one platform, or to an extra such as "teach".
        applies_here = required.marker is None or required.marker.evaluate({"extra": ""})
        if not applies_here:
            continue

        try:
            version = metadata.version(required.name)
        except metadata.PackageNotFoundError:
            faults.append(f"{required.name} is missing")
            continue
        if not required.specifier.contains(version, prereleases=True):
            faults.append(f"{required.name} is {version}, but must be {required.specifier}")
    return faults


def _examples(nuts: bool) -> dict[str, Callable[[], object]]:
    """A tiny call of each compiled method, by the name that the learner sees."""
    sir = et.models.sir()
    theta = {"beta": 1.9, "gamma": 0.5}
    start = {"S": 762, "I": 1}
    times = [1, 2]
    problem = et.Problem(
        sir,
        start=start,
        data=et.datasets.boarding_school(),
        observe=et.observe.NegativeBinomial("I", size=10),
        priors={"beta": et.priors.Uniform(1, 3), "gamma": et.priors.Uniform(0.3, 0.8)},
    )
    short_fit = partial(et.fit, problem, draws=10, chains=1, rng=1, warn=False)
    short_pmcmc = partial(et.pmcmc, problem, draws=10, chains=1, rng=1, warn=False)

    examples: dict[str, Callable[[], object]] = {
        "equation solver": lambda: sir.solve(theta, start, times),
        "fixed-step solver": lambda: sir.solve(theta, start, times, method="euler", dt=0.25),
        "step-by-step simulator": lambda: sir.simulate(theta, start, times, "binomial", rng=1),
        "exact simulator": lambda: sir.simulate(theta, start, times, "gillespie", rng=1),
        # After a shorter warm-up, `fit` would propose no leaps, and so not compile their code.
        "sampler": lambda: short_fit(warmup=200),
        "widget's sampler": lambda: quick_metropolis(
            "round", start=[0, 0], sigma=1, draws=10, chains=1, rng=1
        ),
        "particle filter": lambda: et.particle_filter(problem, theta, rng=1, warn=False),
        "particle sampler": lambda: short_pmcmc(warmup=10),
    }
    if nuts:
        examples["NUTS sampler"] = lambda: short_fit(sampler="nuts", warmup=10)
        examples["renewal model"] = _fit_and_predict_rt
    return examples


def _fit_and_predict_rt() -> None:
    problem = et.rt_problem([3, 5, 4, 8, 9], interval=[0, 0.5, 0.5])
    post = et.fit(problem, draws=10, chains=1, rng=1, sampler="nuts", warmup=10, warn=False)
    et.predict(problem, post, runs=1, rng=1)
