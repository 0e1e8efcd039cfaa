"""Builds the kernel with AddressSanitizer and UBSan, and runs the tests that reach native code.

The eight-lane loops are built for AVX2 here, so they are tested on a CPU without AVX-512 too.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
SANITIZERS = "-fsanitize=address,undefined -fno-sanitize-recover=all"
FOLDERS = ("kernel/native", "kernel/formula", "numerics", "thermo", "uncertainty", "reading")
TESTS = (*(f"tests/{folder}" for folder in FOLDERS), "tests/fitting", "--ignore=tests/fitting/resampling")


def library(name: str) -> str:
    return subprocess.check_output(["gcc", f"-print-file-name={name}"], text=True).strip()


with tempfile.TemporaryDirectory() as scratch:
    # A copy, so that no instrumented object is left in build/ for a later wheel to pick up.
    source = Path(scratch)
    shutil.copytree(
        ROOT / "eoscore", source / "eoscore", ignore=shutil.ignore_patterns("*.so", "__pycache__")
    )
    shutil.copytree(ROOT / "examples", source / "examples")
    for name in ("setup.py", "pyproject.toml", "README.md", "MANIFEST.in"):
        shutil.copy(ROOT / name, source)
    flags = {
        "CFLAGS": f"{SANITIZERS} -fno-omit-frame-pointer -DEOSCORE_EMULATE_AVX512",
        "LDFLAGS": SANITIZERS,
    }
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "--quiet", source], env=os.environ | flags, check=True
    )

# The tests take their mixtures and their readers from these.
plugins = [str(path.parent) for path in ROOT.glob("plugins/*/pyproject.toml")]
needs = [*plugins, "CoolProp", "python-calamine"]
subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", *needs], check=True)

runtime = {
    "LD_PRELOAD": f"{library('libasan.so')} {library('libstdc++.so')}",
    # CPython leaves memory unfreed at exit, and its own allocator would hide small overruns.
    "ASAN_OPTIONS": "detect_leaks=0",
    "PYTHONMALLOC": "malloc",
}
command = [
    sys.executable,
    "-m",
    "pytest",
    "-q",
    "--capture=sys",
    *(sys.argv[1:] or ("-m", "not slow and not long", *TESTS)),
]
sys.exit(subprocess.call(command, env=os.environ | runtime, cwd=ROOT))
