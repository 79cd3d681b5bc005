"""The command line."""

import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from bifurc.cli.commands import group
from bifurc.cli.progress import unbuilt_notice
from bifurc.cli.startup import run_and_exit
from bifurc.errors import ComputationError, InputError

NOTHING_COMPUTED, BAD_INPUT = 1, 2


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        status = group.main(arguments, prog_name="bifurc", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 0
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
    return int(status or 0)


def program() -> NoReturn:
    """The `bifurc` program."""
    with unbuilt_notice():
        run_and_exit(main)


def _fail(message: str, status: int) -> int:
    print("Error:", *message.splitlines(), file=sys.stderr)
    return status
