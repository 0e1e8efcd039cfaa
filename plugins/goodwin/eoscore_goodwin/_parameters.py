"""The constants of the saturation boundary, which the model and its fitter share."""

import math

from eoscore import Parameter
from eoscore_goodwin import _curves

POSITIVE = (0.0, math.inf)
BOUNDARY = (
    Parameter("Tt", "K", fixed=True, bounds=POSITIVE),
    Parameter("Pt", "{P}", fixed=True, bounds=POSITIVE),
    Parameter("rho_t", "{rho}", fixed=True, bounds=POSITIVE),
    Parameter("rho_tv", "{rho}", fixed=True, bounds=POSITIVE),
    Parameter("Tc", "K", fixed=True, bounds=POSITIVE),
    Parameter("rho_c", "{rho}", fixed=True, bounds=POSITIVE),
    *(
        Parameter(name, fixed=True)
        for name in (
            *_curves.PRESSURE_TERMS,
            *("dliq_epsilon", *_curves.LIQUID_DENSITY_TERMS),
            *("dvap_epsilon", *_curves.VAPOR_DENSITY_TERMS),
            *("gamma", *_curves.LIQUID_TERMS),
            *("s", *_curves.VAPOR_TERMS),
        )
    ),
)
BOUNDARY_NAMES = tuple(parameter.name for parameter in BOUNDARY)
