"""Loading the compiled core, which is the modules that have a .pxd file beside them.

Their binaries are used only if every source is still as it was when they were built, so an edit always takes effect,
and only if every one of them loads, since they call each other. Otherwise the sources run as they are, more slowly.
BIFURC_CORE=off forces that, and BIFURC_CORE=checked chooses the binaries that check every index.
"""

# pathlib would double the time to import the package.
# ruff: noqa: PTH110, PTH118, PTH120, PTH123

import json
import os
import sys
import zlib
from importlib.machinery import ExtensionFileLoader, ModuleSpec

PACKAGE = os.path.dirname(__file__)
IS_CHECKED = os.environ.get("BIFURC_CORE") == "checked"
BINARIES = os.path.join(PACKAGE, "_built", "checked") if IS_CHECKED else os.path.join(PACKAGE, "_built")


class _Finder:
    def __init__(self, binaries: dict[str, str]) -> None:
        self._binaries = binaries

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in self._binaries:
            return None
        binary = os.path.join(BINARIES, self._binaries[name])
        spec = ModuleSpec(name, ExtensionFileLoader(name, binary), origin=binary)
        spec.has_location = True
        return spec

    def try_all(self) -> None:
        """Have the system load each binary, without running it. Raises ImportError."""
        for name in self._binaries:
            spec = self.find_spec(name)
            if spec is not None and spec.loader is not None:
                spec.loader.create_module(spec)


def _read(*path: str) -> bytes:
    with open(os.path.join(*path), "rb") as file:
        return file.read()


def _is_stale(checksums: dict[str, int]) -> bool:
    """Whether a compiled module has been edited, removed or added."""
    declared = 0
    for _, folders, files in os.walk(PACKAGE):
        folders[:] = [folder for folder in folders if not folder.startswith(("_", "."))]
        declared += sum(file.endswith(".pxd") for file in files)
    if declared != sum(name.endswith(".pxd") for name in checksums):
        return True
    try:
        return any(zlib.crc32(_read(PACKAGE, name)) != checksum for name, checksum in checksums.items())
    except OSError:
        return True


def _load() -> str:
    """Have the binaries imported in place of their sources; or return why that cannot be."""
    if os.environ.get("BIFURC_CORE") == "off":
        return "BIFURC_CORE is off"
    try:
        listing = json.loads(_read(BINARIES, "sources.json"))
        checksums, finder = listing["sources"], _Finder(listing["modules"])
    except (OSError, ValueError, KeyError):
        failure = os.path.join(BINARIES, "failure.txt")
        return f"it could not be built; see {failure}" if os.path.exists(failure) else "it has not been built"
    if _is_stale(checksums):
        return "its source has been edited since it was built"
    try:
        finder.try_all()
    except ImportError as error:
        return f"it cannot be loaded ({' '.join(str(error).split())})"
    sys.meta_path.insert(0, finder)
    return ""


WHY_UNBUILT = _load()
"""Empty if the core is compiled."""
IS_BUILT = not WHY_UNBUILT
UNBUILT_NOTICE = f"bifurc runs without its compiled core, and so more slowly: {WHY_UNBUILT}"
