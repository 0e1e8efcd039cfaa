"""Writes a cubic for another program."""

import json
import math
from typing import Any

from eoscore import EOS, GAS_CONSTANT, Mixture, UnavailableError, as_option
from eoscore_cubic.models import Cubic


def _constants(eos: EOS) -> dict[str, Any]:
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
    return {"Tcrit / K": Tc, "pcrit / Pa": Pc, "acentric": values.get("omega", 0.0), "alpha": alpha}


def _text(components: tuple[EOS, ...], **more: Any) -> str:
    rows = [_constants(each) for each in components]
    columns = {key: [row[key] for row in rows] for key in rows[0]}
    description = {"type": components[0].model.name.upper(), **columns, **more}
    return json.dumps({"kind": "cubic", "model": description}, indent=1) + "\n"


def teqp(eos: EOS) -> str:
    """A "cubic" model for teqp.make_model."""
    return _text((eos,))


def teqp_mixture(mixture: Mixture) -> str:
    """A "cubic" model with its k_ij, for teqp.make_model."""
    k = [[0.0] * len(mixture.components) for _ in mixture.components]
    for i, j in mixture.model.pairs:
        k[i][j] = k[j][i] = mixture.parameters[f"k_{i + 1}_{j + 1}"]
    return _text(mixture.components, kmat=k)
