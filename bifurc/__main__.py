"""`python -m bifurc`."""

from bifurc.cli import program

program()
