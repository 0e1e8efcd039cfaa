"""What a set of measurements says of a fluid: a Bayesian fit in a broad basis, under a learned prior."""

from eoscore_helmholtz._bayes.inference import infer
from eoscore_helmholtz._bayes.posterior import Posterior

__all__ = ["Posterior", "infer"]
