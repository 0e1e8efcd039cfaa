"""Writes a cubic for another program."""

import json
import math

from eoscore import EOS, GAS_CONSTANT, UnavailableError, as_option
from eoscore_cubic.models import Cubic


def teqp(eos: EOS) -> str:
    """A "cubic" model for teqp.make_model."""
    model, values = eos.model, eos.parameters
    assert isinstance(model, Cubic)
    Tc, Pc, c = model.constants(eos)
    if c != 0:
        raise UnavailableError(
            "teqp's cubics have no volume translation, so it cannot hold this equation. "
            f"Fit without {as_option('translation')}."
        )
    if not math.isclose(eos.R, GAS_CONSTANT, rel_tol=1e-12):
        raise UnavailableError(f"teqp's cubics have the SI's R, not {eos.R}. Fit without {as_option('R')}.")
    if model.alpha == "twu":
        alpha = {"type": "Twu", "c": [values["L"], values["M"], values["N"]]}
    else:
        # Left to itself, teqp would choose its own correlation of the slope with omega.
        alpha = {"type": "Mathias-Copeman", "c": [float(model.soave_slope(values["omega"])), 0.0, 0.0]}
    description = {
        "type": model.name.upper(),
        "Tcrit / K": [Tc],
        "pcrit / Pa": [Pc],
        "acentric": [values.get("omega", 0.0)],
        "alpha": [alpha],
    }
    return json.dumps({"kind": "cubic", "model": description}, indent=1) + "\n"
