"""Sets eoscore up in .venv, with nothing but Python and a C compiler.

python3 bootstrap.py             install the kernel and every plugin, and fit the CO2 example
python3 bootstrap.py test        run all tests with this Python, through tox
python3 bootstrap.py test ARGS   run tox with other arguments, such as -e lint,types
python3 bootstrap.py benchmark   install the peers too, and run the benchmarks
"""

import contextlib
import os
import subprocess
import sys
import time
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PYTHON = ROOT / ".venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def run(*arguments: str) -> None:
    if status := subprocess.call([PYTHON, *arguments], cwd=ROOT):
        sys.exit(status)


def install(title: str, *arguments: str) -> None:
    """pip says nothing while it compiles, so this counts the seconds."""
    command = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *arguments]
    began = time.monotonic()
    print(title, end=" ", file=sys.stderr, flush=True)
    with subprocess.Popen(command, cwd=ROOT) as pip:
        while pip.poll() is None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                pip.wait(timeout=5)
            print(".", end="", file=sys.stderr, flush=True)
    print(f" {time.monotonic() - began:.0f} s", file=sys.stderr)
    if pip.returncode:
        sys.exit(pip.returncode)


def install_eoscore() -> None:
    # Editable, so that the folder eoscore/ is the compiled package and cannot hide another copy.
    install("Compiling eoscore into .venv, which takes a few minutes", "--editable=.[xlsx]")
    plugins = sorted(path.parent for path in ROOT.glob("plugins/*/pyproject.toml"))
    install(f"Installing {len(plugins)} plugins", *(f"--editable={plugin}" for plugin in plugins))


def main(command: str = "example", *arguments: str) -> None:
    if command not in ("example", "test", "benchmark"):
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036 - this script runs before anything has checked
        sys.exit("eoscore needs Python 3.11 or later.")
    if not PYTHON.exists():
        venv.create(ROOT / ".venv", with_pip=True, symlinks=os.name != "nt")
    if command == "test":
        install("Installing tox", "tox>=4.22")
        run("-m", "tox", "run", *(arguments or ("-e", "tests")))
        return
    install_eoscore()
    if command == "benchmark":
        import tomllib

        peers = tomllib.loads((ROOT / "pyproject.toml").read_text())["dependency-groups"]["peers"]
        install("Installing the peers", *peers)
        run("benchmarks/run.py", *arguments)
    else:
        run("-m", "eoscore", "fit", "examples/co2.csv", "--model", "bwr", "--where", "rho <= 14.8 mol/L")


if __name__ == "__main__":
    main(*sys.argv[1:])
