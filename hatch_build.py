"""Compiling the core: each module of the package that has a .pxd file, which gives Cython its C types.

Hatchling runs this while it builds a wheel, and `python hatch_build.py` does the same in a checkout. The binaries go to
bifurc/_built with a list of their sources, against which `bifurc.core` checks them. If anything fails, the package is
built without them. BIFURC_CORE=off builds none, and BIFURC_CORE=checked builds a second set that checks every index.
"""

import compileall
import json
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import zlib
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.builders.macos import process_macos_plat_tag
from packaging.tags import platform_tags

ROOT = Path(__file__).resolve().parent
PACKAGE = ROOT / "bifurc"
MODE = os.environ.get("BIFURC_CORE")
CHECKED = MODE == "checked"
BUILT = PACKAGE / ("_built/checked" if CHECKED else "_built")
LISTING, FAILURE = BUILT / "sources.json", BUILT / "failure.txt"
HEADERS = Path(sysconfig.get_path("include"))
OLDEST_PYTHON, OLDEST_PYTHON_HEX = "cp311", "0x030B0000"
SUFFIX = ".pyd" if sys.platform == "win32" else ".abi3.so"
# The types are in the .pxd files, so that the annotations can be those of ordinary Python.
DIRECTIVES = (
    "annotation_typing=False,infer_types=True,cdivision=True,cpow=True,initializedcheck=False,auto_pickle=False,"
    f"wraparound=False,boundscheck={CHECKED}"
)
# Cython's support for arrays is most of every module, unless they share one copy of it.
SHARED = "bifurc._shared"
# Left to itself, Zig would use every instruction of this processor, and the wheel would crash on an older one.
ZIG = [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline", "-fno-sanitize=undefined"]
ZIG_SYSTEMS, ZIG_MACHINES = ("linux", "darwin", "win32"), ("x86_64", "AMD64", "aarch64", "arm64", "ARM64")


class BuildFailure(Exception):
    """The message says why there is no core."""


def run(*command: str | Path) -> str:
    try:
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise BuildFailure(str(error)) from None
    if done.returncode:
        raise BuildFailure(f"{shlex.join(map(str, command))}\n{done.stdout}{done.stderr}")
    return done.stdout


def flags() -> list[str]:
    # The checked core only runs tests, and compiles in half the time unoptimised.
    # Without contraction into fused multiply-adds, every processor rounds alike.
    common = ["-shared", "-O0" if CHECKED else "-O2", "-ftree-vectorize", "-g0", "-w", "-ffp-contract=off"]
    common += [f"-DPy_LIMITED_API={OLDEST_PYTHON_HEX}", f"-I{HEADERS}"]
    if sys.platform == "win32":
        return [*common, "-DMS_WIN64", f"-L{Path(sys.base_prefix, 'libs')}", "-lpython3"]
    if sys.platform == "darwin":
        return [*common, "-fPIC", "-undefined", "dynamic_lookup", *shlex.split(os.environ.get("ARCHFLAGS", ""))]
    return [*common, "-fPIC", "-s", "-lm"]


def obstacle() -> str | None:
    """What rules out a core, whatever the compiler."""
    if MODE == "off":
        return "BIFURC_CORE was off."
    if sys.implementation.name != "cpython" or sysconfig.get_config_var("Py_GIL_DISABLED"):
        return "This Python does not have CPython's stable ABI."
    if not (HEADERS / "Python.h").exists():
        return f"Python.h is not in {HEADERS}. Install Python's headers, such as Debian's python3-dev."
    return None


@cache
def system_compiler() -> list[str] | None:
    """A compiler that takes GCC's options and works. A Mac without its tools has a `cc` that does not."""
    command = shlex.split(os.environ.get("CC") or "cc")
    if sys.platform == "win32":
        return None
    with tempfile.TemporaryDirectory() as folder:
        (trial := Path(folder, "trial.c")).write_text("#include <Python.h>\n")
        try:
            run(*command, trial, *flags(), "-o", Path(folder, "trial.so"))
        except BuildFailure:
            return None
    return command


def compile_module(source: Path | None, target: Path, compiler: list[str]) -> None:
    """Without a `source`, it is the shared module."""
    with tempfile.TemporaryDirectory() as folder:
        translation, binary = Path(folder, "module.c" if source else "_shared.c"), Path(folder, target.name)
        cython = [sys.executable, "-m", "cython", "-3", "-I", ROOT, "-X", DIRECTIVES]
        if source is None:
            run(*cython, f"--generate-shared={translation}")
        else:
            run(*cython, f"--shared={SHARED}", source.relative_to(ROOT), "-o", translation)
        run(*compiler, translation, *flags(), "-o", binary)
        # A process may have the old file open, so it is replaced and not written over.
        target.unlink(missing_ok=True)
        shutil.move(binary, target)


def ingredients(source: Path, declarations: list[Path]) -> list[Path]:
    """A module's source, and every .pxd file that it may cimport, directly or through others."""
    found = [source, source.with_suffix(".pxd")]
    for path in found:
        statements = re.findall(r"^.*\bcimports?\b(?:[^\n(]*\([^)]*\)|.*)", path.read_text("utf-8"), re.MULTILINE)
        words = set(re.findall(r"\w+", " ".join(statements)))
        found += [other for other in declarations if other.stem in words and other not in found]
    return found


def build() -> list[Path]:
    """Compile the modules that have changed since the last build, and list the core's files. Raises BuildFailure."""
    if cause := obstacle():
        raise BuildFailure(cause)
    compiler = system_compiler() or ZIG
    tools = run(*compiler, "--version"), run(sys.executable, "-m", "cython", "--version")
    recipe = [*tools, SHARED, DIRECTIVES, flags(), sysconfig.get_platform(), os.environ.get("MACOSX_DEPLOYMENT_TARGET")]
    declarations = sorted(PACKAGE.rglob("*.pxd"))
    sources = [path.with_suffix(".py") for path in declarations if path.with_suffix(".py").exists()]
    checksums = {path: zlib.crc32(path.read_bytes()) for path in declarations + sources}
    modules, due = {}, []
    for source in [None, *sources]:
        name = ".".join(source.relative_to(ROOT).with_suffix("").parts) if source else SHARED
        # A binary is named after all that went into it, so one that exists is up to date.
        contents = [checksums[path] for path in ingredients(source, declarations)] if source else []
        modules[name] = f"{name}-{zlib.crc32(repr((recipe, contents)).encode()):08x}{SUFFIX}"
        if not (BUILT / modules[name]).exists():
            due.append((source, BUILT / modules[name]))
    BUILT.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda job: compile_module(*job, compiler), due))
    listed = {path.relative_to(PACKAGE).as_posix(): checksum for path, checksum in checksums.items()}
    LISTING.write_text(json.dumps({"sources": listed, "modules": modules}, indent=1))
    files = [LISTING, *(BUILT / name for name in modules.values())]
    for path in BUILT.iterdir():
        if path.is_file() and path not in files:
            path.unlink()
    return files


def wheel_tag() -> str:
    """For Linux it is the plain tag, since only auditwheel can tell which manylinux a binary meets."""
    system = next(tag for tag in platform_tags() if "manylinux" not in tag and "musllinux" not in tag)
    if sys.platform == "darwin":
        system = process_macos_plat_tag(system, compat=False)
    return f"{OLDEST_PYTHON}-abi3-{system}"


class CoreHook(BuildHookInterface):
    def dependencies(self) -> list[str]:
        """Zig is a C compiler that pip can install. It has no wheel for rare machines, which then go without a core."""
        has_zig = sys.platform in ZIG_SYSTEMS and platform.machine() in ZIG_MACHINES
        return ["ziglang>=0.13"] if has_zig and not obstacle() and not system_compiler() else []

    def initialize(self, version: str, build_data: dict) -> None:
        try:
            files = build()
        except (BuildFailure, OSError) as failure:
            self.app.display_warning(f"The core could not be compiled, so bifurc will be slower:\n{failure}")
            files = self._recorded(failure)
        else:
            if version != "editable":
                build_data |= {"pure_python": False, "tag": wheel_tag()}
        if version != "editable":
            build_data["artifacts"] += [f"/{path.relative_to(ROOT).as_posix()}" for path in files]

    def _recorded(self, failure: Exception) -> list[Path]:
        """pip hides the output of a build that succeeds, so the cause is kept where `bifurc --version` points."""
        try:
            BUILT.mkdir(parents=True, exist_ok=True)
            FAILURE.write_text(f"{failure}\n", "utf-8")
        except OSError:
            return []
        return [FAILURE]


if __name__ == "__main__":
    try:
        build()
    except BuildFailure as failure:
        sys.exit(str(failure))
    # pip does this for an installed package. Where Python may not write bytecode, each run would take twice as long.
    compileall.compile_dir(PACKAGE, quiet=1)
