"""Lists the public API, a line for each promise. Run it to print what tests/public_api.txt should hold."""

import inspect
import pkgutil
from importlib import import_module, util
from pathlib import Path
from typing import Generic

import attrs

from eoscore.cli import COMMANDS
from eoscore.cli.parser import Parser
from eoscore.kernel.interfaces import hookspecs

KERNEL = ("eoscore", "eoscore.numerics", "eoscore.tables", "eoscore.testing")
PLUGINS = tuple(
    f"eoscore_{path.parent.name}"
    for path in sorted(Path(__file__).parents[2].glob("plugins/*/pyproject.toml"))
)
# Users get these as results, so their attributes are public though their homes are not.
RESULTS = {
    "eoscore.thermo.states.state": ("State",),
    "eoscore.thermo.pure.saturation": ("Saturation", "Spinodal", "CriticalPoint"),
    "eoscore.substances.fluids": ("Fluid",),
    "eoscore.fitting.diagnostics.deviations": ("Deviations", "Statistics"),
    "eoscore.fitting.resampling.bootstrap": ("Bootstrap",),
    "eoscore.fitting.compare": ("Comparison", "Row"),
    "eoscore.fitting.resampling.cross_validation": ("CrossValidation",),
    "eoscore.numerics.linear": ("Solution",),
    "eoscore.fitting.objective.offsets": ("Offset",),
    "eoscore.fitting.diagnostics.outliers": ("Outlier",),
    "eoscore.fitting.objective.objective": ("Linearization",),
}
BUILT_BY_US = ("Fit", "FitProblem", "Table")


def _default(value):
    simple = isinstance(value, (bool, int, float, str, tuple, type(None)))
    return repr(value) if simple and "0x" not in repr(value) else "..."


def _arguments(path, function):
    """A line for each argument, so that adding one breaks no promise."""
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.name == "self":
            continue
        stars = {argument.VAR_POSITIONAL: "*", argument.VAR_KEYWORD: "**"}.get(argument.kind, "")
        place = "" if stars or argument.kind == argument.KEYWORD_ONLY else f"{position}: "
        default = "" if argument.default is argument.empty else f"={_default(argument.default)}"
        yield f"{path}({place}{stars}{argument.name}{default})"


def _describe(path, item, *, is_built_by_users=True):
    if not inspect.isclass(item):
        yield path
        if inspect.isroutine(item):
            yield from _arguments(path, item)
        return
    bases = [
        base
        for base in item.__mro__[1:]
        if base not in (object, Generic) and not base.__name__.startswith("_")
    ]
    yield path + (f" < {', '.join(base.__name__ for base in bases)}" if bases else "")
    if issubclass(item, BaseException):
        return
    if is_built_by_users:
        yield from _arguments(path, item)
    fields = [field.name for field in attrs.fields(item)] if attrs.has(item) else []
    for name in sorted({*dir(item), *fields}):
        if not name.startswith("_") and not any(hasattr(base, name) for base in bases):
            yield from _describe(f"{path}.{name}", getattr(item, name, None))


def public_modules(package):
    if package == "eoscore":
        return [import_module(name) for name in KERNEL]
    if util.find_spec(package) is None:
        return []
    found = pkgutil.iter_modules(import_module(package).__path__, f"{package}.")
    return [import_module(module.name) for module in found if "._" not in module.name]


def promises(package):
    for module in public_modules(package):
        for name in getattr(module, "__all__", ()):
            item = getattr(module, name)
            yield from _describe(f"{module.__name__}.{name}", item, is_built_by_users=name not in BUILT_BY_US)
    if package == "eoscore":
        for home, names in RESULTS.items():
            for name in names:
                yield from _describe(
                    f"eoscore result {name}", getattr(import_module(home), name), is_built_by_users=False
                )
        yield from _named_promises()


def _named_promises():
    """What is public by a name in a string: hooks, options, checks and flags."""
    hooks = [name for name in vars(hookspecs) if name.startswith("eoscore_")]
    names = {
        "hook": hooks,
        "option of read": import_module("eoscore.reading.options").NAMES,
        "option of read_mixture": import_module("eoscore.reading.options").MIXTURE_ONLY,
        "option of fit": import_module("eoscore.fitting.options").NAMES,
    }
    for kind in ("model", "fitter", "reducer"):
        names[f"check of a {kind}"] = import_module(f"eoscore.testing._{kind}s").CHECKS
    for command, summary in COMMANDS.items():
        parser = Parser(command, summary, [])
        import_module(f"eoscore.cli.commands.{command.replace('-', '_')}").add_arguments(parser)
        names[f"flag of {command}"] = parser.flags
    return [f"eoscore {kind} {name}" for kind, group in names.items() for name in sorted(group)]


if __name__ == "__main__":
    print("\n".join(line for package in ("eoscore", *PLUGINS) for line in promises(package)))
