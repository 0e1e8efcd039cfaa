"""Installs the committed project as users would, in new environments outside the checkout, and fits.

First from wheels that are built from the sdists, then from a git URL.
"""

import json
import os
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FIT = ("fit", "clone/examples/co2.csv", "--model", "bwr", "--where", "rho <= 14.8 mol/L", "-o", "co2.json")
PROPANE = "thermoml/s10765-006-0088-4.xml"


def run(*command: object) -> str:
    return subprocess.check_output(list(map(str, command)), text=True)


def check_contents(wheel: Path, project: Path) -> None:
    package = wheel.name.partition("-")[0]
    tracked = run("git", "-C", project, "ls-files", package).split()
    wanted = {name for name in tracked if not name.endswith((".pyx", ".pxd", ".h"))} | {f"{package}/py.typed"}
    if missing := wanted.difference(zipfile.ZipFile(wheel).namelist()):
        sys.exit(f"{wheel.name} lacks {', '.join(sorted(missing))}")


def new_environment(name: str, *requirements: object) -> Path:
    venv.create(name, with_pip=True)
    scripts = Path(name, "Scripts" if os.name == "nt" else "bin").resolve()
    run(scripts / "python", "-m", "pip", "install", "--quiet", *requirements)
    run(scripts / "eoscore", *FIT)
    if len(json.loads(Path("co2.json").read_text())["covariance"]["names"]) != 8:
        sys.exit(f"The fit from {name} did not give eight constants.")
    Path("co2.json").unlink()
    print(f"From {name}: the fit runs.", flush=True)
    return scripts


def check_generated_plugin(scripts: Path) -> None:
    no_compiler = os.environ | {"CC": "false", "CXX": "false"}
    run(scripts / "eoscore", "new-plugin", "demo")
    subprocess.run(
        [scripts / "python", "-m", "pip", "install", "--quiet", "./demo", "pytest"],
        env=no_compiler,
        check=True,
    )
    if "demo" not in run(scripts / "eoscore", "list"):
        sys.exit("The generated plugin is not listed.")
    run(scripts / "eoscore", "fit", "clone/examples/co2.csv", "--model", "demo", "--where", "rho <= 8 mol/L")
    print(run(scripts / "python", "-m", "pytest", "-q", "demo"))


def check_whole_path(scripts: Path) -> None:
    """The README's first screen, with nothing from the clone."""
    run(scripts / "eoscore", "examples")
    run(scripts / "eoscore", "fit", "examples/methane.csv", "--report", "r.html", "-o", "m.json")
    run(scripts / "eoscore", "export", "m.json", "--format", "coolprop")
    print("From one pip command: examples, fit, report and export run.", flush=True)
    if (folder := os.environ.get("EOSCORE_TEST_DATA")) and (path := Path(ROOT, folder, PROPANE)).exists():
        run(scripts / "eoscore", "fit", path, "--report", "propane.html", "-o", "propane.json")
        run(scripts / "eoscore", "export", "propane.json", "--format", "coolprop")
        print("They run on a ThermoML file too.", flush=True)


with tempfile.TemporaryDirectory() as scratch:
    os.chdir(scratch)
    run("git", "clone", "--quiet", ROOT, "clone")
    plugins = sorted(path.parent for path in Path("clone").glob("plugins/*/pyproject.toml"))
    for project in (Path("clone"), *plugins):
        run(sys.executable, "-m", "build", "--outdir", "dist", project)
        name = "eoscore" if project not in plugins else f"eoscore_{project.name}"
        check_contents(next(Path("dist").glob(f"{name}-*.whl")), project)
    check_generated_plugin(new_environment("wheels", *Path("dist").glob("*.whl")))
    # Older pips refuse a URL that has no host.
    url = f"git+{Path('clone').resolve().as_uri().replace('file://', 'file://localhost', 1)}"
    check_whole_path(new_environment("git", f"eoscore[all] @ {url}"))
    os.chdir(ROOT)
