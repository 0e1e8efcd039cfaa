"""Builds the Cython extensions, ships the examples and lists the extras. The rest is in pyproject.toml."""

import os
import shutil
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py

NATIVE = Path("eoscore/kernel/_native")


class BuildExtensions(build_ext):
    def build_extensions(self) -> None:
        if self.compiler.compiler_type != "msvc":
            for extension in self.extensions:
                # Without errno, sqrt vectorises. NaN and infinity keep their IEEE meaning.
                extension.extra_compile_args += ["-O3", "-fno-math-errno", "-g0"]
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()


class BuildWithExamples(build_py):
    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            target = Path(self.build_lib, "eoscore", "examples")
            shutil.copytree(
                "examples", target, ignore=shutil.ignore_patterns("__pycache__"), dirs_exist_ok=True
            )


# "xlsx" is for xls and ods; xlsx itself needs nothing, but installs name the extra so.
extras = {"xlsx": ["python-calamine>=0.4"], "dask": ["dask[array,distributed]>=2024.8"]}
# The plugins are on no index, so a clone names them by their folders. An sdist has none, and no such extra.
if plugins := sorted(path.parent.resolve() for path in Path("plugins").glob("*/pyproject.toml")):
    extras["all"] = [*extras["xlsx"], *(f"eoscore-{folder.name} @ {folder.as_uri()}" for folder in plugins)]

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=[NATIVE.as_posix()],
        depends=[header.as_posix() for header in NATIVE.glob("*.h")],
    )
    for source in sorted(Path("eoscore").rglob("*.pyx"))
]
directives = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
    "auto_pickle": False,
}
setup(
    ext_modules=cythonize(extensions, compiler_directives=directives, build_dir="build/cython"),
    cmdclass={"build_ext": BuildExtensions, "build_py": BuildWithExamples},
    extras_require=extras,
)
