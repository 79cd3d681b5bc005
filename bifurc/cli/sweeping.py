"""The sweep command: its samples, its journal and its cluster."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from bifurc.cli import arguments
from bifurc.errors import ComputationError, InputError, needing, one_line
from bifurc.formats.delimited import read_sheet

CONNECTION_SECONDS = 20


def samples_of(options: Mapping[str, Any], parameters: Any) -> dict[str, Any]:
    """The arguments of `sweep` that choose the samples. `parameters` is the model's layout."""
    if bool(options["over"]) == bool(options["rows"]):
        raise InputError("give the samples either by --over NAME=LOW:HIGH or by --rows FILE")
    if options["rows"]:
        if options["samples"] is not None or options["sampling"]:
            raise InputError("--rows gives the samples, so --samples and --sampling do not apply")
        sheet = read_sheet(
            options["rows"],
            lambda names: any(name in parameters for name in names),
            "row that names a parameter of the model",
        )
        return {"over": sheet.chosen_columns([name for name in sheet.names if name in parameters]), "sampling": "rows"}
    if options["samples"] is None:
        raise InputError("--samples: give their number, or for a grid the number of values of each parameter")
    items = arguments.items(options["over"])
    ranges = arguments.windows([item.removesuffix(":log") for item in items], "--over")
    logged = [name for name, item in zip(ranges, items, strict=True) if item.endswith(":log")]
    return {"over": ranges, "samples": options["samples"], "sampling": options["sampling"] or "sobol", "log": logged}


@contextmanager
def executor_at(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    distributed = needing("distributed", "cluster", "--scheduler")
    try:
        client = distributed.Client(address, timeout=CONNECTION_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler: {address!r} is not an address such as tcp://host:8786 ({error})") from None
    except (OSError, RuntimeError) as error:
        raise ComputationError(f"no Dask scheduler answers at {address} ({one_line(error)})") from None
    with client:
        yield client.get_executor(pure=False)
