"""eoscore list"""

from __future__ import annotations

import argparse
import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import eoscore
from eoscore._support.quiet import quietly
from eoscore._support.text import aligned, printable
from eoscore._support.wording import flag_of
from eoscore.cli.console import Console
from eoscore.cli.flags.plugins import fields_of, summary_of
from eoscore.cli.parser import Parser
from eoscore.errors import EoscoreError, PluginError, RequestError, suggest
from eoscore.kernel.registry import KINDS, Entry, registry

_WITH_OPTIONS = ("models", "fitters", "reducers", "exporters")
_SETS_SHOWN = 16
_WIDTH = 100

Listing = tuple[str, dict[str, Any]]


def add_arguments(parser: Parser) -> None:
    parser.add_argument(
        "name",
        nargs="?",
        metavar="NAME",
        help="a model, fitter, reducer, format, published set or fluid to describe; or one of: "
        + ", ".join(kind.replace("_", "-") for kind in (*KINDS, "fluids", "properties")),
    )


def run(arguments: argparse.Namespace, console: Console) -> None:
    name = arguments.name
    kind = "parameter_sets" if name == "sets" else (name or "").replace("-", "_")
    if name is None or kind in KINDS:
        listing = _overview([kind] if name else KINDS, brief=not (name or console.json))
    elif name in ("fluids", "properties"):
        listing = _fluids() if name == "fluids" else _properties()
    else:
        listing = _published(name) if ":" in name or ".json" in name else _named(name)
    console.result(*listing)


def _wrapped(text: str, indent: str, first: str | None = None) -> str:
    lines = textwrap.wrap(
        printable(text),
        _WIDTH,
        initial_indent=first or indent,
        subsequent_indent=indent,
        break_on_hyphens=False,
    )
    return "\n".join(lines) or (first or "").rstrip()


def _owner(entry: Entry) -> str:
    return entry.distribution or entry.plugin


def _overview(kinds: Sequence[str], brief: bool) -> Listing:
    with quietly():  # The listing says it itself.
        broken = [{"plugin": plugin, "reason": why} for plugin, why in registry.failures.items()]
    document: dict[str, Any] = {}
    conflicts: list[dict[str, Any]] = []
    sections = []
    for kind in kinds:
        rows = document[kind] = sorted(_rows(kind, broken, brief), key=lambda row: row["name"])
        conflicts += [
            {"kind": kind, "name": name, "plugins": [row["plugin"] for row in rows if row["name"] == name]}
            for name, count in Counter(row["name"] for row in rows).items()
            if count > 1
        ]
        if kind == "parameter_sets":
            body = _sets([row["name"] for row in rows], _SETS_SHOWN if brief else None)
        else:
            shown = [[row["name"], row["plugin"], textwrap.shorten(row["summary"], 80)] for row in rows]
            body = aligned(shown, indent="  ")
        sections.append(f"{kind.replace('_', ' ').capitalize()}\n{body or '  none'}")
    if broken:
        lines = [f"  {printable(row['plugin'])}: {printable(row['reason'])}" for row in broken]
        sections.append("\n".join(["Broken plugins", *lines]))
    if conflicts:
        rows = [[row["kind"], row["name"], f"claimed by {' and '.join(row['plugins'])}"] for row in conflicts]
        sections.append(f"Name conflicts: uninstall or rename one of each\n{aligned(rows, indent='  ')}")
    sections.append("`eoscore list NAME` describes one of these, with its options.")
    return "\n\n".join(sections), document | {"broken": broken, "conflicts": conflicts}


def _rows(kind: str, broken: list[dict[str, str]], brief: bool) -> Iterator[dict[str, str]]:
    for entry in registry.entries(kind):
        try:
            item = entry.load()
            keys = _keys(item(), entry.name, brief) if kind == "parameter_sets" else None
        except Exception as error:
            reason = str(error) if isinstance(error, EoscoreError) else f"{type(error).__name__}: {error}"
            broken.append({"plugin": entry.plugin, "reason": reason})
            continue
        if keys is None:
            yield {"name": entry.name, "plugin": _owner(entry), "summary": summary_of(item)}
        else:
            yield from ({"name": f"{entry.name}:{key}", "plugin": _owner(entry)} for key in keys)


def _keys(sets: Mapping[str, Any], prefix: str, brief: bool) -> list[str]:
    # A lazy mapping may take seconds to list, as when it imports another library.
    return [f"see `eoscore list {prefix}`"] if brief and not isinstance(sets, dict) else [*sets]


def _sets(names: Sequence[str], limit: int | None) -> str:
    by_prefix: dict[str, list[str]] = {}
    for name in names:
        prefix, _, key = name.partition(":")
        by_prefix.setdefault(prefix, []).append(key)
    width = max(map(len, by_prefix), default=0) + 5
    lines = []
    for prefix, keys in by_prefix.items():
        more = (
            f" and {len(keys) - limit} more (`eoscore list {prefix}`)" if limit and len(keys) > limit else ""
        )
        lines.append(_wrapped(", ".join(keys[:limit]) + more, " " * width, f"  {prefix}:".ljust(width)))
    return "\n".join(lines)


def _named(name: str) -> Listing:
    found = [
        _described(e)
        for kind in KINDS
        for e in registry.entries(kind)
        if e.name.partition(":")[0] == name and kind not in ("parameter_sets", "mixture_models")
    ]
    texts = [text for text, _ in found]
    rules = [_described(entry) for entry in registry.entries("mixture_models") if entry.name == name]
    texts += [text for text, _ in rules]
    sets: list[str] = []
    if any(entry.name == name for entry in registry.entries("parameter_sets")):
        providers = (entry.load() for entry in registry.entries("parameter_sets") if entry.name == name)
        sets = sorted(f"{name}:{key}" for provider in providers for key in provider())
        texts.append(f"Parameter sets\n{_sets(sets, None) or '  none'}")
    if not texts:
        from eoscore.substances.names import find_fluid

        if (fluid := find_fluid(name)) is not None:
            return _fluid(fluid)
        known = {*KINDS, "fluids", "properties"} | {e.name for kind in KINDS for e in registry.entries(kind)}
        raise RequestError(f"Nothing named {name!r} is installed. {suggest(name, known)}")
    document = {"entries": [entry for _, entry in found], "parameter_sets": sets}
    return "\n\n".join(texts), document | ({"mixture_models": [rule for _, rule in rules]} if rules else {})


def _described(entry: Entry) -> Listing:
    item, kind = entry.load(), entry.kind[:-1]
    fields = fields_of(item) if entry.kind in _WITH_OPTIONS else []
    document: dict[str, Any] = {"kind": kind, "name": entry.name, "plugin": _owner(entry)}
    document["summary"] = summary_of(item)
    document["options"] = [
        {"name": f.name, "flag": flag_of(f.name), "default": f.shown_default or None, "help": f.help}
        | {"required": f.required}
        for f in fields
    ]
    lines = [
        f"{kind.replace('_', ' ').capitalize()} {entry.name} ({_owner(entry)})",
        _wrapped(document["summary"], "  "),
    ]
    facts = _model_facts(item) if kind == "model" else {}
    if kind == "mixture_model":
        facts = {"parameters": [f"{parameter.name}_1_2" for parameter in item.pair_parameters]}
    if kind == "fitter":
        facts = {"models": list(item.models) or ["any"], "honors": item.honors}
    for label, value in facts.items():
        text = value if isinstance(value, str) else ", ".join(value)
        lines += [_wrapped(text, "    ", f"  {label.capitalize()}: ")] if text else []
    if fields:
        lines.append("  Options:")
    for field in fields:
        note = " (required)" if field.required else f" (default: {field.shown_default})"
        text = field.help + note * bool(field.required or field.shown_default)
        lines.append(_wrapped(text.strip(), " " * 24, f"    {flag_of(field.name)}  ".ljust(24)))
    return "\n".join(lines), document | facts


def _model_facts(kind: Any) -> dict[str, Any]:
    try:
        parameters = [parameter.name for parameter in kind().parameters]
    except (EoscoreError, TypeError):
        # They depend on an option that has no default.
        parameters = []
    fitters = [
        e.name for e, fitter in registry.working("fitters") if kind.name in (fitter.models or [kind.name])
    ]
    fitters.sort(key=lambda name: name != kind.default_fitter)
    return {"parameters": parameters, "units": [kind.units.P, kind.units.rho], "fitters": fitters}


def _published(name: str) -> Listing:
    eos = eoscore.load(name)
    if not isinstance(eos, eoscore.EOS):
        raise PluginError(f"{name} is not an equation of state.")
    stderr: Mapping[str, float] = eos.covariance.stderr if eos.covariance else {}
    parameters = {
        one.name: {
            "value": eos.parameters[one.name],
            "stderr": stderr.get(one.name),
            "unit": eos.units.label(one.unit),
        }
        for one in eos.model.parameters
    }
    facts = {
        "model": eos.model.name,
        "fluid": eos.fluid,
        "citation": eos.citation,
        "provenance": eos.provenance,
    }
    shown = facts | {"range": str(eos.range), "R": f"{eos.R:.10g} J/(mol K)"}
    lines = [_wrapped(text, " " * 12, label.capitalize().ljust(12)) for label, text in shown.items() if text]
    rows = [
        [key, f"{row['value']:.10g}", f"{stderr[key]:.3g}" if key in stderr else "", row["unit"]]
        for key, row in parameters.items()
    ]
    listing = aligned([["parameter", "value", "std. error" if stderr else "", "unit"], *rows], "<>>")
    limits = {key: getattr(eos.range, key) for key in ("T", "P", "rho")}
    numbers = {"R": eos.R, "molar_mass": eos.molar_mass, "range": limits, "parameters": parameters}
    return "\n".join([*lines, "", listing]), {"name": name, **facts, **numbers}


def _fluids() -> Listing:
    from eoscore.substances.fluids import fluid, names

    keys = (
        "name",
        "formula",
        "molar_mass",
        "T_critical",
        "rho_critical",
        "P_critical",
        "acentric_factor",
        "cas",
    )
    fluids = [fluid(name) for name in names()]
    rows = [
        [one.name, one.formula, f"{one.molar_mass * 1e3:.6g}", f"{one.T_critical:g}", f"{one.rho_critical:g}"]
        for one in fluids
    ]
    text = aligned([["fluid", "formula", "M [g/mol]", "Tc [K]", "rho_c [mol/m3]"], *rows], "<<>>>")
    return text, {"fluids": [{key: getattr(one, key) for key in keys} for one in fluids]}


def _fluid(found: eoscore.Fluid) -> Listing:
    from eoscore.substances.fluids import CONSTANTS

    identifiers = {key: getattr(found, key) for key in ("name", "formula", "cas", "inchi", "inchi_key")}
    lines = ["  ".join(printable(text) for key, text in identifiers.items() if text and key != "inchi"), ""]
    constants: dict[str, Any] = {}
    for key, unit in CONSTANTS.items():
        if (value := getattr(found, key)) is None or value != value:
            lines.append(f"{key:17}unknown")
            continue
        if isinstance(value, eoscore.IdealGas):
            uncertainty = value.uncertainty or None
            shown = "cp0 from {:g} to {:g} K".format(*value.T_range)
            shown += f", +- {100 * uncertainty:g} %" if uncertainty else ""
            value = value.to_dict()
        else:
            uncertainty = found.uncertainties.get(key)
            shown = f"{value:.7g}{f' +- {uncertainty:.2g}' if uncertainty else ''} {unit}".rstrip()
        estimated, source = key in found.estimated, found.source_of(key)
        constants[key] = {
            "value": value,
            "uncertainty": uncertainty,
            "estimated": estimated,
            "source": source,
        }
        lines += [f"{key:17}{shown}{' (estimated)' if estimated else ''}", _wrapped(source, " " * 19)]
    return "\n".join(lines), {"fluid": identifiers | constants}


def _properties() -> Listing:
    from eoscore.thermo.states.properties import PROPERTIES

    rows = [("phase", "", "liquid, vapor, supercritical or two-phase")]
    rows += [(name, one.unit, one.meaning) for name, one in PROPERTIES.items()]
    header = ("name", "unit", "meaning")
    return aligned([header, *rows]), {"properties": [dict(zip(header, row, strict=True)) for row in rows]}
