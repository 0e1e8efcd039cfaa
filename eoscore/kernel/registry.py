"""Finds plugins on first need, and resolves names to what they provide."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

import attrs
import pluggy

from eoscore._support.catalogue import advice_for
from eoscore._support.text import reason_of
from eoscore.errors import Caution, PluginError, PluginWarning, RequestError, UnavailableError, suggest, warn
from eoscore.kernel.interfaces import hookspecs

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

KINDS = (
    "models",
    "mixture_models",
    "parameter_sets",
    "fitters",
    "reducers",
    "readers",
    "loaders",
    "exporters",
    "reporters",
    "substances",
    "assessors",
)
DISABLE_VARIABLE = "EOSCORE_DISABLE_PLUGINS"
SCRIPT = "eoscore.register"


@attrs.frozen(eq=False)
class Entry:
    """One name that one plugin provides."""

    kind: str
    name: str
    plugin: str
    point: EntryPoint | None
    target: object

    @property
    def distribution(self) -> str | None:
        """What to install for it. Looked up only when asked, since that parses the package's metadata."""
        if self.point is None or self.point.dist is None:
            return "eoscore" if self.plugin == "eoscore" else None
        return self.point.dist.name

    def load(self) -> Any:
        if not isinstance(self.target, str):
            return self.target
        module, _, attribute = self.target.partition(":")
        try:
            return getattr(import_module(module), attribute)
        except Exception as error:
            raise PluginError(
                f"Plugin {self.plugin!r} could not load {self.name!r} from {self.target}: {reason_of(error)}"
            ) from error


def _singular(kind: str) -> str:
    return kind[:-1].replace("_", " ")


def _named(entries: list[Entry], name: str) -> list[Entry]:
    """Those of this name; failing that, those whose name differs only in case."""
    exact = [entry for entry in entries if entry.name == name]
    return exact or [entry for entry in entries if entry.name.lower() == str(name).lower()]


def _new_manager() -> pluggy.PluginManager:
    manager = pluggy.PluginManager("eoscore")
    manager.add_hookspecs(hookspecs)
    return manager


class _BuiltIn:
    """eoscore's own entries, registered through the same hooks as any plugin's."""

    @hookspecs.hookimpl
    def eoscore_fitters(self) -> hookspecs.Entries:
        return {"default": "eoscore.fitting.solver.default:DefaultFitter"}

    @hookspecs.hookimpl
    def eoscore_loaders(self) -> hookspecs.Entries:
        return {"mixture": "eoscore.mixing:from_document"}

    @hookspecs.hookimpl
    def eoscore_readers(self) -> hookspecs.Entries:
        return {"table": "eoscore.reading.readers:TableReader"}


class Registry:
    """The entries of all plugins. A broken plugin is recorded in `failures` and left out whole."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._discovered = False
        self._entries: list[Entry] = []
        self._sets: dict[Entry, Mapping[str, Any]] = {}
        self._failures: dict[str, str] = {}
        self._manager = _new_manager()

    @property
    def failures(self) -> dict[str, str]:
        """Why each broken plugin failed, by plugin name."""
        self._discover()
        return dict(self._failures)

    def entries(self, kind: str) -> list[Entry]:
        if kind not in KINDS:
            raise RequestError(f"Unknown kind of entry {kind!r}. {suggest(kind, KINDS)}")
        self._discover()
        entries = [entry for entry in self._entries if entry.kind == kind]
        # What a script registers by hand replaces an installed plugin's entry of that name.
        chosen = {entry.name for entry in entries if entry.plugin == SCRIPT}
        return [entry for entry in entries if entry.plugin == SCRIPT or entry.name not in chosen]

    def entry(self, kind: str, name: str) -> Entry:
        entries = self.entries(kind)
        return self._only(kind, name, _named(entries, name), [e.name for e in entries])

    def get(self, kind: str, name: str) -> Any:
        return self.entry(kind, name).load()

    def working(self, kind: str) -> Iterator[tuple[Entry, Any]]:
        """Each entry with its object; one that fails to load gives a warning instead."""
        for entry in self.entries(kind):
            try:
                target = self._sets_of(entry) if kind == "parameter_sets" else entry.load()
            except PluginError as error:
                warn(Caution("broken_plugin", str(error)), PluginWarning)
            else:
                yield entry, target

    def parameter_set(self, name: str) -> Any:
        prefix, _, key = name.partition(":")
        providers = _named(self.entries("parameter_sets"), prefix)
        claims = [entry for entry in providers if key in self._sets_of(entry)]
        known = []
        if not claims:
            known = [f"{prefix}:{other}" for entry in providers for other in self._sets_of(entry)]
            known = known or [f"{entry.name}:..." for entry in self.entries("parameter_sets")]
        return self._sets_of(self._only("parameter_sets", name, claims, known))[key]

    def exporter(self, format: str, model: str | None = None) -> Any:
        """The function that writes a format for a model; without a model, any that writes the format."""
        entries = self.entries("exporters")
        names = {entry.name for entry in entries}
        special = sorted(name for name in names if name.startswith(f"{format}:"))
        if f"{format}:{model}" in names:
            return self.get("exporters", f"{format}:{model}")
        if format in names or not special:
            claims = [entry for entry in entries if entry.name == format]
            return self._only("exporters", format, claims, available("exporters")).load()
        if model is None:
            return self.get("exporters", special[0])
        served = ", ".join(name.partition(":")[2] for name in special if not name.endswith("-mixture"))
        raise UnavailableError(
            f"No installed plugin writes model {model!r} in the format {format!r}; only {served}."
        )

    def add_plugin(self, plugin: object, name: str, point: EntryPoint | None = None) -> None:
        needed = getattr(plugin, "EOSCORE_API", 1)
        if not isinstance(needed, int) or needed > hookspecs.API_VERSION:
            raise PluginError(
                f"it needs plugin API {needed!r}, and this eoscore has {hookspecs.API_VERSION}. "
                "Upgrade eoscore."
            )
        # One plugin at a time, so that an exception in one hook cannot cost another its entries.
        with self._lock:
            manager = self._manager
            try:
                manager.register(plugin, name)
                manager.check_pending()
                found = [
                    Entry(kind, key, name, point, target)
                    for kind in KINDS
                    for provided in getattr(manager.hook, f"eoscore_{kind}")()
                    for key, target in provided.items()
                ]
            except BaseException:
                self._manager = _new_manager()
                raise
            manager.unregister(plugin)
            kept = [entry for entry in self._entries if entry.plugin != name or point or entry.point]
            self._entries = [*kept, *found]

    def add_from_script(self, kind: str, name: str, target: object) -> None:
        """Add one entry. It replaces an earlier one added this way, as when a notebook cell is rerun."""
        with self._lock:
            others = [e for e in self._entries if (e.kind, e.name, e.plugin) != (kind, name, SCRIPT)]
            self._entries = [*others, Entry(kind, name, SCRIPT, None, target)]

    def _sets_of(self, entry: Entry) -> Mapping[str, Any]:
        with self._lock:
            if entry not in self._sets:
                provider = entry.load()
                try:
                    self._sets[entry] = provider()
                except Exception as error:
                    raise PluginError(
                        f"Plugin {entry.plugin!r} could not give its {entry.name!r} sets: {reason_of(error)}"
                    ) from error
            return self._sets[entry]

    def _only(self, kind: str, name: str, claims: list[Entry], known: list[str]) -> Entry:
        if len(claims) == 1:
            return claims[0]
        if claims:
            owners = " and ".join(repr(entry.distribution or entry.plugin) for entry in claims)
            raise PluginError(
                f"The {_singular(kind)} {name!r} is claimed by {owners}. Uninstall or rename one of them."
            )
        broken = "".join(
            f" Plugin {plugin!r} failed to load: {why}" for plugin, why in self._failures.items()
        )
        provided = {entry.plugin for entry in self._entries} | self._failures.keys()
        advice = advice_for(kind, str(name).partition(":")[0], provided) or suggest(name, set(known))
        raise RequestError(f"No {_singular(kind)} {name!r} is installed. {advice}{broken}")

    def _discover(self) -> None:
        with self._lock:
            if self._discovered:
                return
            self._discovered = True
            self.add_plugin(_BuiltIn(), "eoscore")
            if os.environ.get(DISABLE_VARIABLE, "") in ("", "0"):
                self._load_entry_points()
        for plugin, why in self._failures.items():
            warn(
                Caution("broken_plugin", f"Plugin {plugin!r} failed to load and is left out: {why}"),
                PluginWarning,
            )

    def _load_entry_points(self) -> None:
        from importlib.metadata import entry_points

        for point in sorted(entry_points(group="eoscore"), key=lambda point: point.name):
            try:
                self.add_plugin(point.load(), point.name, point)
            except (Exception, SystemExit) as error:
                self._failures[point.name] = reason_of(error)


registry = Registry()


def register(item: Any) -> Any:
    """Make a model, mixture model, fitter, reducer or reader class, or a module of hooks, known by name.

    This is for scripts and notebooks; an installed plugin needs only its entry point. A class
    takes the place of any installed one of its name.
    Returns ``item``, so it works as a class decorator.
    """
    kind, name = getattr(item, "_registry_kind", None), getattr(item, "name", None)
    if not isinstance(item, type) and any(hasattr(item, f"eoscore_{kind}") for kind in KINDS):
        registry.add_plugin(item, getattr(item, "__name__", type(item).__name__))
        return item
    if not isinstance(item, type) or kind is None or not isinstance(name, str):
        raise RequestError(
            f"Cannot register {item!r}: it must subclass Model, Fitter, DataReducer or Reader "
            "and set the class attribute `name`, or be a module of hooks."
        )
    registry.add_from_script(kind, name, item)
    return item


def available(kind: str) -> list[str]:
    """The installed names of one kind: "models", "parameter_sets", "fitters", "reducers", ..."""
    if kind == "parameter_sets":
        return sorted({f"{entry.name}:{key}" for entry, sets in registry.working(kind) for key in sets})
    names = {entry.name for entry in registry.entries(kind)}
    return sorted({name.partition(":")[0] for name in names} if kind == "exporters" else names)
