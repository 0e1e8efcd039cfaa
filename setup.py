"""Builds the Cython extensions; the metadata is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

NATIVE = Path("eoscore/kernel/_native")


class BuildExtensions(build_ext):
    def build_extensions(self) -> None:
        if self.compiler.compiler_type != "msvc":
            for extension in self.extensions:
                # Without errno, sqrt vectorises. NaN and infinity keep their IEEE meaning.
                extension.extra_compile_args += ["-O3", "-fno-math-errno", "-g0"]
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()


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
    cmdclass={"build_ext": BuildExtensions},
)
