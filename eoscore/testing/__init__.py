"""Conformance checks that any model, mixing rule, fitter or reducer should pass, with no test framework."""

from eoscore.testing._fitters import check_fitter
from eoscore.testing._mixtures import check_mixture
from eoscore.testing._models import check_model
from eoscore.testing._reducers import check_reducer
from eoscore.testing._report import Report

__all__ = ["Report", "check_fitter", "check_mixture", "check_model", "check_reducer"]
