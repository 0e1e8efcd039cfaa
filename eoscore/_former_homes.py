"""Resolves the names of modules that have moved, which pickles from earlier releases still hold."""

from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: For each former module of eoscore, the modules that now hold its names.
FORMER_HOMES = {
    "_types": ("_support.types",),
    "data.readers": ("reading.readers", "kernel.interfaces.reader"),
    "data.table": ("reading.table.table",),
    "data.units": ("_support.units",),
    "fitter": ("kernel.interfaces.fitter", "fitting.problem", "fitting.objective.objective"),
    "fitting.bootstrap": ("fitting.resampling.bootstrap",),
    "fitting.default": ("fitting.solver.default",),
    "fitting.deviations": ("fitting.diagnostics.deviations",),
    "fitting.grouping": ("fitting.resampling.grouping",),
    "fitting.linear": ("numerics.linear",),
    "fitting.offsets": ("fitting.objective.offsets",),
    "fitting.outliers": ("fitting.diagnostics.outliers",),
    "fitting.validation": ("fitting.resampling.cross_validation",),
    "hookspecs": ("kernel.interfaces.hookspecs",),
    "metadata": ("kernel.interfaces.metadata",),
    "model": ("kernel.interfaces.model",),
    "reducer": ("kernel.interfaces.reducer", "reducing"),
    "registry": ("kernel.registry",),
    "thermo.equilibrium": ("thermo.pure.saturation",),
    "thermo.fluids": ("substances.fluids",),
    "thermo.heat_capacity": ("substances.heat_capacity",),
    "thermo.ideal_gas": ("substances.ideal_gas",),
    "thermo.state": ("thermo.states.state",),
}


class FormerHomes:
    """A finder and loader for `sys.meta_path`. It comes last there, so a real module always wins."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, former = name.partition(".")
        if package == "eoscore" and former in FORMER_HOMES:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in FORMER_HOMES[module.__name__.removeprefix("eoscore.")]:
            names = vars(import_module(f"eoscore.{home}"))
            vars(module).update({name: item for name, item in names.items() if not name.startswith("__")})
