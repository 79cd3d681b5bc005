"""Compiling the core: each module of the package that has a .pxd file, which gives Cython its C types.

Hatchling runs this while it builds a wheel, and `python hatch_build.py` does the same in a checkout. The binaries go to
bifurc/_built with a list of their sources, against which `bifurc.core` checks them. If anything fails, the package is
built without them. With BIFURC_BOUNDS_CHECKS=1 every index is checked, for the tests.
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).parent
PACKAGE = ROOT / "bifurc"
BUILT = PACKAGE / "_built"
OLDEST_PYTHON, OLDEST_PYTHON_HEX = "cp311", "0x030B0000"
SUFFIX = ".pyd" if sys.platform == "win32" else ".abi3.so"
# The types are in the .pxd files, so that the annotations can be those of ordinary Python.
DIRECTIVES = (
    "annotation_typing=False,infer_types=True,cdivision=True,cpow=True,initializedcheck=False,auto_pickle=False"
)
# Without contraction into fused multiply-adds, every processor rounds alike.
FLAGS = ["-shared", "-O2", "-g0", "-w", "-ffp-contract=off", f"-DPy_LIMITED_API={OLDEST_PYTHON_HEX}"]


def system_compiler() -> list[str] | None:
    """A compiler that takes GCC's options and works. A Mac without its tools has a `cc` that does not."""
    command = shlex.split(os.environ.get("CC", "cc"))
    if sys.platform == "win32" or not (command and shutil.which(command[0])):
        return None
    trial = subprocess.run([*command, "-E", "-"], input=b"#include <math.h>\n", capture_output=True)
    return None if trial.returncode else command


def platform_flags() -> list[str]:
    if sys.platform == "win32":
        return [f"-L{Path(sys.base_prefix, 'libs')}", "-lpython3"]
    if sys.platform == "darwin":
        return ["-fPIC", "-undefined", "dynamic_lookup", *shlex.split(os.environ.get("ARCHFLAGS", ""))]
    return ["-fPIC", "-s", "-lm"]


def compile_module(source: Path, target: Path, checks: bool) -> None:
    compiler = system_compiler() or [sys.executable, "-m", "ziglang", "cc"]
    directives = f"{DIRECTIVES},boundscheck={checks},wraparound=False"
    with tempfile.TemporaryDirectory() as folder:
        translation, binary = Path(folder, "module.c"), Path(folder, target.name)
        for command in (
            [
                sys.executable,
                "-m",
                "cython",
                "-3",
                "-I",
                ROOT,
                "-X",
                directives,
                source.relative_to(ROOT),
                "-o",
                translation,
            ],
            [*compiler, *FLAGS, f"-I{sysconfig.get_path('include')}", translation, *platform_flags(), "-o", binary],
        ):
            subprocess.run(command, cwd=ROOT, check=True, capture_output=True, text=True)
        # A process may have the old file open, so it is replaced and not written over.
        target.unlink(missing_ok=True)
        shutil.move(binary, target)


def build() -> None:
    """Compile the modules that have changed since the last build. Raises CalledProcessError or OSError."""
    checks, listing = os.environ.get("BIFURC_BOUNDS_CHECKS") == "1", BUILT / "sources.json"
    declarations = sorted(PACKAGE.rglob("*.pxd"))
    sources = [path.with_suffix(".py") for path in declarations]
    names = {path: path.relative_to(PACKAGE).as_posix() for path in declarations + sources}
    checksums = {name: zlib.crc32(path.read_bytes()) for path, name in names.items()}
    binaries = {source: ".".join(source.relative_to(ROOT).with_suffix("").parts) for source in sources}
    old = json.loads(listing.read_text()) if listing.exists() else {"checks": None, "sources": {}}
    changed = {path for path, name in names.items() if old["sources"].get(name) != checksums[name]}
    if old["checks"] == checks and changed.isdisjoint(declarations):
        sources = [
            source for source in sources if source in changed or not (BUILT / (binaries[source] + SUFFIX)).exists()
        ]
    BUILT.mkdir(exist_ok=True)
    listing.unlink(missing_ok=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda source: compile_module(source, BUILT / (binaries[source] + SUFFIX), checks), sources))
    modules = {name: name + SUFFIX for name in binaries.values()}
    listing.write_text(json.dumps({"checks": checks, "sources": checksums, "modules": modules}, indent=1))


class CoreHook(BuildHookInterface):
    def dependencies(self) -> list[str]:
        """Zig is a C compiler that pip can install. It has no wheel for rare machines, which then go without a core."""
        machines = " or ".join(f"platform_machine == '{name}'" for name in ("x86_64", "AMD64", "aarch64", "arm64"))
        return [] if system_compiler() else [f"ziglang>=0.13; {machines}"]

    def initialize(self, version: str, build_data: dict) -> None:
        from packaging.tags import platform_tags

        try:
            build()
        except (subprocess.CalledProcessError, OSError) as error:
            cause = getattr(error, "stderr", None) or error
            self.app.display_warning(f"The core could not be compiled, so bifurc will be slower:\n{cause}")
            return
        if version != "editable":
            platform = next(tag for tag in platform_tags() if "manylinux" not in tag and "musllinux" not in tag)
            build_data |= {"pure_python": False, "tag": f"{OLDEST_PYTHON}-abi3-{platform}"}
            build_data["artifacts"].append("bifurc/_built/*")


if __name__ == "__main__":
    try:
        build()
    except subprocess.CalledProcessError as failure:
        sys.exit(failure.stderr)
