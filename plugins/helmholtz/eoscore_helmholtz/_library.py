"""The fluids of an installed CoolProp. Only their definitions come from it; eoscore evaluates them."""

from collections.abc import Iterator, Mapping

import eoscore
from eoscore import EOS, RequestError, UnavailableError
from eoscore_helmholtz._definitions import Definitions, Kept, Live


def _name(source: Live | Kept, key: str) -> str | None:
    names = source.names
    if key in names:
        return key
    aliases = {label.lower(): name for name in names for label in source.labels(name)}
    aliases |= {name.lower(): name for name in names}
    if key.lower() in aliases:
        return aliases[key.lower()]
    try:
        known = eoscore.fluid(key, partial=True)
    except RequestError:
        return None
    return aliases.get(known.cas) or aliases.get(known.name.lower())


class CoolPropFluids(Mapping[str, EOS]):
    """Iterates over CoolProp's own names, and also answers to its aliases and to eoscore's, in any case."""

    def __init__(self) -> None:
        self._built: dict[str, EOS] = {}
        self._definitions = Definitions()

    def __iter__(self) -> Iterator[str]:
        source = self._definitions.current()
        return iter(source.names if source else ())

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __contains__(self, key: object) -> bool:
        # Without CoolProp every key is claimed, so that loading it can say what to install.
        source = self._definitions.current()
        return isinstance(key, str) and (source is None or _name(source, key) is not None)

    def __getitem__(self, key: str) -> EOS:
        from eoscore_helmholtz._reading import from_fluid

        if (source := self._definitions.current()) is None:
            raise UnavailableError(
                f"'coolprop:{key}' takes its definition from CoolProp, which is not installed. "
                "Run `pip install CoolProp`, or load the fluid's JSON file by its path."
            )
        if (name := _name(source, key)) is None:
            raise KeyError(key)
        if name not in self._built:
            self._built.setdefault(name, from_fluid(source.fluid(name), f"CoolProp {source.version}"))
        return self._built[name]
