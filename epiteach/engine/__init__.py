"""The compiled machinery, which a learner can take on trust. docs/architecture.md explains it.

It takes arrays and the plain descriptions in `description.py`, and knows neither `Model` nor
`Problem`.

Using Numba
    compiling.py         The decorators that compile a function
    intrinsics.py        Calling a model's functions by their address
    numba_shortcuts.py   Compiling sooner
    numba_repairs.py     Surviving a damaged cache, and stopping a leak of memory
    ready_made.py        Sharing compiled code among the users of one installation

Writing a model's source
    model_source.py      A model's formulas as small functions, by way of `source_writer.py`
    source_lines.py      Tools for lines of source
    codegen.py           From source to machine code

Solving and simulating
    ode.py               The ODE solvers, with `dormand_prince.py` for the adaptive one's steps
    stochastic.py        The binomial step and Gillespie's method
    simulator.py         Whole random runs
    switching.py         Where a condition on t switches

Likelihoods and posteriors
    families.py          How compiled code chooses an observation model
    densities.py         The log density of a report, for a block of particles
    particles.py         Moving and weighing particles, for the filter
    likelihood.py        An ODE's likelihood, and in `lockstep.py` the same for many values at once
    posterior_target.py  Prior times likelihood
    ode_target.py        The same for an ODE, run by the loop of `compiled_walk.py`
    solver_choice.py     The quickest solver that is accurate enough

Renewal models and delays
    renewal_loop.py        The renewal equation and the convolution, for a learner to read
    column_formulas.py     Formulas and their derivatives, for all the days at once
    daily_reports.py       From each day's flows to the log-likelihood, and back
    renewal_likelihood.py  A renewal model's likelihood and gradient
    renewal_target.py      Its posterior, with both samplers compiled
    delayed_ode.py         The likelihood and posterior of an ODE whose reports are delayed

Gradients
    chain_rule.py        The derivatives of generated source
    gradient.py          The gradient by the adaptive solver, with `pullbacks.py`
    quick_gradient.py    That by fixed steps, with `rk4_grid.py`, `rk4_source.py` and `hoisting.py`
    weighing.py          The log densities of all the reports at once, with their derivatives
    gradient_target.py   The posterior with its gradient, run by the loop of `compiled_nuts.py`

Numbers
    arithmetic.py        exp and log, with `gamma_functions.py` for log gamma
    draws.py             Uniform draws, with `count_draws.py` and `ziggurat.py` for others
"""
