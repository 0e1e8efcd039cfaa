"""Installs the plugins beside a kernel that is already there, for tox.

With --alone, each is installed by itself, listed, checked and tested, and then removed.
"""

import subprocess
import sys
from pathlib import Path

PLUGINS = sorted(path.parent for path in Path(__file__).parents[1].glob("plugins/*/pyproject.toml"))


def python(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", *map(str, arguments)], check=True)


def install(*plugins: Path) -> None:
    python("pip", "install", "--quiet", *plugins)


def remove(*plugins: Path) -> None:
    python("pip", "uninstall", "--quiet", "--yes", *(f"eoscore-{plugin.name}" for plugin in plugins))


if __name__ == "__main__":
    if sys.argv[1:] != ["--alone"]:
        install(*PLUGINS)
        sys.exit()
    remove(*PLUGINS)
    failed = []
    for plugin in PLUGINS:
        print(f"\n{plugin.name}, alone with the kernel", flush=True)
        install(plugin)
        try:
            python("eoscore", "list")
            python("pytest", "-q", "-m", "not slow and not long", plugin)
        except subprocess.CalledProcessError:
            failed.append(plugin.name)
        remove(plugin)
    if failed:
        sys.exit(f"These fail alone: {', '.join(failed)}.")
