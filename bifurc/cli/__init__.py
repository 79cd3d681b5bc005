"""The command line."""

import gc
import os
import sys
from collections.abc import Sequence

import click

from bifurc.cli.commands import group
from bifurc.errors import ComputationError, InputError

NOTHING_COMPUTED, BAD_INPUT = 1, 2


def main(arguments: Sequence[str] | None = None) -> int:
    # Starting BLAS's threads costs more than they could ever save here. This must precede the import of NumPy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and tracing make many objects that stay alive; the default would search through them again and again.
    gc.set_threshold(200_000)
    try:
        group.main(arguments, prog_name="bifurc", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except click.ClickException as error:
        return _fail(error.format_message(), BAD_INPUT)
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except ComputationError as error:
        return _fail(str(error), NOTHING_COMPUTED)
    except MemoryError:
        return _fail("there is not enough memory", NOTHING_COMPUTED)
    except click.Abort:
        return _fail("interrupted before there was a result", NOTHING_COMPUTED)
    return 0


def _fail(message: str, status: int) -> int:
    print("Error:", *message.splitlines(), file=sys.stderr)
    return status
