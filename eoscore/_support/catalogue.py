"""Which of the project's own plugins has a name that is not installed. It only words a message."""

from collections.abc import Container
from functools import cache


@cache
def catalogue() -> dict[str, dict[str, list[str]]]:
    """For each folder of plugins/: the names that it provides, by kind."""
    import json
    from importlib import resources

    return json.loads(resources.files(__package__).joinpath("catalogue.json").read_text("utf-8"))


def how_to_install(*plugins: str) -> str:
    everything = 'In a clone of eoscore, pip install ".[all]" installs every plugin.'
    if not plugins:
        return everything
    names = " or ".join(f"eoscore-{plugin}" for plugin in plugins)
    return f"It comes with the plugin {names}: in a clone of eoscore, pip install ./plugins/{plugins[0]}"


def advice_for(kind: str, name: str, installed: Container[str]) -> str:
    """A sentence that names the missing plugin with this name, or ""."""
    owners = [plugin for plugin, kinds in catalogue().items() if name.lower() in kinds.get(kind, ())]
    missing = [plugin for plugin in owners if plugin not in installed]
    return f"{how_to_install(*missing)}." if missing else ""
