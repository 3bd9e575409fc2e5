"""Methods that search or sample among models of pure facies, drawn by a prior simulator."""

from mpshm.solvers.sampling.frequency_matching import FrequencyMatching
from mpshm.solvers.sampling.metropolis import Metropolis
from mpshm.solvers.sampling.perturbation import ProbabilityPerturbation
from mpshm.solvers.sampling.rejection import Rejection
from mpshm.solvers.sampling.resampling import AdaptiveResampling, IterativeResampling

METHODS = (
    FrequencyMatching.method(),
    Rejection.method(),
    Metropolis.method(),
    IterativeResampling.method(),
    AdaptiveResampling.method(),
    ProbabilityPerturbation.method(),
)
