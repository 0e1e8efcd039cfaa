"""Cross-compiles the kernel for aarch64, and runs the tests that reach native code under qemu-user.

It needs Debian's packages gcc-aarch64-linux-gnu, libc6-dev-arm64-cross, qemu-user and mmdebstrap. The other
CPU's Python comes from this machine's own package sources, and is kept in the environment for the next run.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SYSTEM = Path(sys.prefix) / "aarch64"
PROGRAMS = ("aarch64-linux-gnu-gcc", "qemu-aarch64", "mmdebstrap")
TESTS = ("tests/kernel/native", "tests/kernel/formula", "tests/numerics/test_kernels.py")


def run(*command: object, **options: object) -> None:
    subprocess.run(list(map(str, command)), check=True, **options)  # type: ignore[call-overload]


def fetch_python() -> str:
    """Unpack Debian's Python for arm64 with our dependencies, and give its version, such as "3.11"."""
    if not (SYSTEM / "site").exists():
        shutil.rmtree(SYSTEM, ignore_errors=True)
        apt = Path("/etc/apt")
        # Only the names that apt itself reads: any other file there has been switched off.
        patterns = ("sources.list", "sources.list.d/*.list", "sources.list.d/*.sources")
        sources = [path for pattern in patterns for path in apt.glob(pattern)]
        wanted = "--include=python3,libpython3-dev,libstdc++6"
        run("mmdebstrap", "--variant=extract", "--arch=arm64", wanted, "", SYSTEM, *sources)
    version = next(SYSTEM.glob("usr/bin/python3.*")).name.removeprefix("python")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    platforms = [f"--platform=manylinux{tag}_aarch64" for tag in ("_2_28", "2014")]
    if not (SYSTEM / "site").exists():
        run(
            *(sys.executable, "-m", "pip", "install", "--quiet", "--only-binary=:all:", "--no-compile"),
            *(*platforms, f"--python-version={version}", f"--target={SYSTEM / 'site'}"),
            *(*project["dependencies"], "pytest", "hypothesis", "mpmath"),
        )
    return version


def build(folder: Path, version: str) -> None:
    """By setup.py itself, so that the compiler's flags are those of a real build."""
    shutil.copytree(
        ROOT / "eoscore", folder / "eoscore", ignore=shutil.ignore_patterns("*.so", "__pycache__")
    )
    for name in ("setup.py", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    headers = SYSTEM / "usr" / "include"
    cross = {
        "CC": f"{PROGRAMS[0]} -I{headers / f'python{version}'} -idirafter {headers}",
        "LDSHARED": f"{PROGRAMS[0]} -shared",
        "SETUPTOOLS_EXT_SUFFIX": f".cpython-{version.replace('.', '')}-aarch64-linux-gnu.so",
    }
    run(sys.executable, "setup.py", "--quiet", "build_ext", "--inplace", cwd=folder, env=os.environ | cross)


if __name__ == "__main__":
    if missing := [name for name in PROGRAMS if not shutil.which(name)]:
        sys.exit(f"{', '.join(missing)} not found.\n{__doc__}")
    python_version = fetch_python()
    with tempfile.TemporaryDirectory() as scratch:
        build(Path(scratch), python_version)
        run(
            *("qemu-aarch64", "-L", SYSTEM, SYSTEM / "usr" / "bin" / f"python{python_version}", "-P"),
            *("-m", "pytest", "-q", *(sys.argv[1:] or ("-m", "not slow and not long", *TESTS))),
            cwd=ROOT,
            env=os.environ | {"PYTHONPATH": os.pathsep.join([scratch, str(SYSTEM / "site")])},
        )
