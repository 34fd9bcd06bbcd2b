"""Bayesian inference for epidemics."""

from epiteach import models, old_names  # noqa: F401
from epiteach.data import datasets
from epiteach.data.reader import read_cases
from epiteach.data.tidy import absorb_corrections, weekly_totals
from epiteach.growth import intervals
from epiteach.growth.instantaneous import rt
from epiteach.growth.regression import growth_rate
from epiteach.growth.renewal import simulate_renewal
from epiteach.growth.reproduction import final_size, r0_from_growth
from epiteach.inference import observe
from epiteach.inference.comparing import compare
from epiteach.inference.exporting import to_arviz
from epiteach.inference.filtering import ParticleFilter, particle_filter
from epiteach.inference.fitting import fit, fit_batch
from epiteach.inference.particle_mcmc import choose_particles, pmcmc
from epiteach.inference.predicting import forecast, predict
from epiteach.inference.problem import Problem
from epiteach.inference.resampling import resample
from epiteach.inference.rt_problems import rt_problem
from epiteach.inference.scoring import score
from epiteach.inference.state_space import StateSpace
from epiteach.models.flows import OrnsteinUhlenbeck
from epiteach.models.model import Model
from epiteach.models.renewal_model import Renewal
from epiteach.sampling import priors
from epiteach.sampling.checking import DataWarning
from epiteach.sampling.diagnostics import ConvergenceWarning
from epiteach.sampling.grid import grid_posterior
from epiteach.sampling.metropolis import metropolis
from epiteach.sampling.nuts import nuts
from epiteach.sampling.posterior import Posterior
from epiteach.sampling.rejection import rejection_sample
from epiteach.sampling.trapezoid import Trapezoid

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "Model",
    "OrnsteinUhlenbeck",
    "ParticleFilter",
    "Posterior",
    "Problem",
    "Renewal",
    "StateSpace",
    "Trapezoid",
    "absorb_corrections",
    "choose_particles",
    "compare",
    "datasets",
    "final_size",
    "fit",
    "fit_batch",
    "forecast",
    "grid_posterior",
    "growth_rate",
    "intervals",
    "metropolis",
    "models",
    "nuts",
    "observe",
    "particle_filter",
    "pmcmc",
    "predict",
    "priors",
    "r0_from_growth",
    "read_cases",
    "rejection_sample",
    "resample",
    "rt",
    "rt_problem",
    "score",
    "simulate_renewal",
    "to_arviz",
    "weekly_totals",
]
