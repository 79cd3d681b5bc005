"""Loading the compiled core, which is the modules that have a .pxd file beside them.

Their binaries are used only if every source is still as it was when they were built, so an edit always takes effect.
Otherwise the sources run as they are, more slowly. Setting BIFURC_CORE=off forces that.
"""

import json
import os
import sys
import zlib
from importlib.machinery import ExtensionFileLoader, ModuleSpec
from importlib.util import spec_from_file_location

PACKAGE = os.path.dirname(__file__)  # noqa: PTH120, since pathlib would double the time to import the package.


class _Finder:
    def __init__(self, binaries: dict[str, str]) -> None:
        self._binaries = binaries

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in self._binaries:
            return None
        binary = f"{PACKAGE}/_built/{self._binaries[name]}"
        return spec_from_file_location(name, binary, loader=ExtensionFileLoader(name, binary))


def _read(name: str) -> bytes:
    with open(f"{PACKAGE}/{name}", "rb") as file:  # noqa: PTH123
        return file.read()


def _load() -> str:
    """Have the binaries imported in place of their sources; or return why that cannot be."""
    if os.environ.get("BIFURC_CORE") == "off":
        return "BIFURC_CORE is off"
    try:
        listing = json.loads(_read("_built/sources.json"))
        if any(zlib.crc32(_read(name)) != checksum for name, checksum in listing["sources"].items()):
            return "its source has been edited since it was built"
        finder = _Finder(listing["modules"])
    except (OSError, ValueError, KeyError):
        return "it was not built when bifurc was installed"
    sys.meta_path.insert(0, finder)
    return ""


WHY_UNBUILT = _load()
"""Empty if the core is compiled."""
IS_BUILT = not WHY_UNBUILT
UNBUILT_NOTICE = f"bifurc runs without its compiled core, and so more slowly: {WHY_UNBUILT}"
