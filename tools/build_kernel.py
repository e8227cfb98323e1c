"""Compile the kernel. `python -m tools.build_kernel` does so in place, after a change of source.

Cython compiles one module at a time, and calls between modules are slow and need declarations in
another language. So the kernel's modules are included into one, in the order of their imports.
"""

import argparse
import ast
import os
import platform
import re
import shlex
import shutil
import sys
import sysconfig
import tempfile
from graphlib import TopologicalSorter
from pathlib import Path

KERNEL = Path(__file__).resolve().parents[1] / "services/hullmpc/control/kernel"
MODULE = "hullmpc.control.kernel._compiled"
FILE_NAME = "_compiled" + sysconfig.get_config_var("EXT_SUFFIX")
_SOURCE = "hullmpc.control.kernel.source."
#: GCC would turn loops over two or three numbers into calls of memcpy, and unroll those over a
#: dozen before it has given them vector instructions. Clang refuses these flags.
_KEEP_LOOPS = ["-fno-tree-loop-distribute-patterns", "--param=max-completely-peel-times=8"]
#: A function with this attribute is compiled twice, and the loader takes what the processor can
#: run. AVX2 has no fused multiplication and addition, so both versions give the same bits.
_ALSO_AVX2 = '__attribute__((target_clones("avx2", "default")))'
#: Where the generated C declares the functions that gain from it: the sweeps over the horizon.
_SWEEPS = re.compile(r"^(?=static \w+ \w+Riccati_(factor|descend|forward)\()", re.MULTILINE)


class NoCompiler(Exception):
    """This machine cannot compile an extension for this Python."""


def _include_all(folder: Path) -> Path:
    """Copy the modules without their imports of each other, and write the file that joins them."""
    needs: dict[str, list[str]] = {}
    for file in sorted((KERNEL / "source").glob("[!_]*.py")):
        text = file.read_text(encoding="utf-8")
        lines, needs[file.stem] = text.splitlines(), []
        for node in ast.parse(text).body:
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(_SOURCE):
                needs[file.stem].append(str(node.module).removeprefix(_SOURCE))
                # Empty lines keep the line numbers in the compiler's messages right.
                for number in range(node.lineno - 1, node.end_lineno or 0):
                    lines[number] = ""
        (folder / f"{file.stem}.pxi").write_text("\n".join(lines) + "\n", encoding="utf-8")
    whole = folder / "_compiled.pyx"
    order = TopologicalSorter(needs).static_order()
    whole.write_text("".join(f'include "{name}.pxi"\n' for name in order))
    return whole


def _flags(checked: bool) -> tuple[list[str], list[str]]:
    """The compiler's and the linker's. None of them ties the result to this processor."""
    if sys.platform == "win32":
        return ["/O2", "/DCYTHON_INLINE=__forceinline"], []
    if checked:
        sanitize = ["-fsanitize=address,bounds", "-fno-sanitize-recover=all"]
        return ["-O1", "-g", *sanitize], sanitize
    inline = "-DCYTHON_INLINE=inline __attribute__((always_inline))"
    given = shlex.split(os.environ.get("CFLAGS", ""))
    return ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv", inline, *given], []


def _compile(extension: object, folder: Path) -> Path:
    from setuptools import Distribution

    command = Distribution({"ext_modules": [extension]}).get_command_obj("build_ext")
    command.build_lib, command.build_temp = str(folder / "lib"), str(folder / "objects")
    command.ensure_finalized()
    command.run()
    return Path(command.get_outputs()[0])


def _trial(folder: Path, flags: list[str], attribute: str = "") -> str:
    """Why an empty extension does not compile with these additions; nothing if it does."""
    from setuptools import Extension
    from setuptools.errors import BaseError, CCompilerError

    folder = Path(tempfile.mkdtemp(dir=folder))
    source = folder / "trial.c"
    source.write_text(f"#include <Python.h>\n{attribute} void PyInit_trial(void) {{}}\n")
    try:
        _compile(Extension("trial", [str(source)], extra_compile_args=flags), folder)
    except (BaseError, CCompilerError, OSError) as error:
        return str(error)
    return ""


def _is_glibc_x86_64() -> bool:
    """Other loaders cannot choose between a function's versions, though a trial may compile."""
    return platform.machine() == "x86_64" and platform.libc_ver()[0] == "glibc"


def build(target: Path, checked: bool = False) -> None:
    """Write the compiled kernel to ``target``. ``checked`` makes it test every memory access."""
    import numpy as np
    from Cython.Build import cythonize
    from setuptools import Extension

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # A trial tells a missing compiler or missing headers from a fault in the kernel.
        if failure := _trial(folder, []):
            raise NoCompiler(failure)
        compile_flags, link_flags = _flags(checked)
        if sys.platform == "linux" and not _trial(folder, _KEEP_LOOPS):
            compile_flags += _KEEP_LOOPS
        extension = Extension(
            MODULE,
            [str(_include_all(folder))],
            include_dirs=[np.get_include()],
            define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
            extra_compile_args=compile_flags,
            extra_link_args=link_flags,
        )
        directives = {"language_level": 3, "infer_types": True, "cdivision": True, "cpow": True}
        directives |= {"auto_pickle": False, "boundscheck": checked}
        (translated,) = cythonize([extension], compiler_directives=directives, quiet=True)
        if _is_glibc_x86_64() and not checked and not _trial(folder, [], _ALSO_AVX2):
            code = Path(translated.sources[0])
            code.write_text(_SWEEPS.sub(f"{_ALSO_AVX2} ", code.read_text("utf-8")), "utf-8")
        built = _compile(translated, folder)
        # Replacing the file, unlike writing into it, does not disturb a process that has it loaded.
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f"{target.name}.draft")
        shutil.copy(built, draft)
        draft.replace(target)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--checked", action="store_true", help="check every memory access")
    parser.add_argument("--into", type=Path, default=KERNEL, help="the folder for the result")
    options = parser.parse_args()
    try:
        build(options.into / FILE_NAME, options.checked)
    except NoCompiler as error:
        sys.exit(f"error: the kernel needs a C compiler and Python's headers: {error}")


if __name__ == "__main__":
    main()
