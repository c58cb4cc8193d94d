"""What every command prints with, and its exit statuses beside 0 for done and feasible."""

import os
import sys
from pathlib import Path

import click

NOT_FEASIBLE = 1
BAD_INPUT = 2
INTERRUPTED = 130


def say(text: str) -> None:
    """A reader that has left, as `head` does, must not cost the files or change the exit status."""
    try:
        click.echo(text)
    except BrokenPipeError:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
