"""The `thesis` command. This package only parses arguments and prints."""

import argparse
import io
import os
import re
import signal
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from thesis_lib.cli import exhibits, notebooks, solve
from thesis_lib.version import __version__


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        # argparse would take -1e-3 for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit with 0 if done, 1 if a notebook, claim or solve failed, and 2 for a wrong call."""
    parser = _Parser(prog="thesis", description="Reproduce five works on convex optimisation.")
    parser.add_argument("--version", action="version", version=f"thesis-lib {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    notebooks.add_commands(commands)
    exhibits.add_commands(commands)
    solve.add_commands(commands)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a terminal may lack Greek letters
            stream.reconfigure(errors="backslashreplace")
    before = signal.signal(signal.SIGTERM, _terminate)
    try:
        options = parser.parse_args(arguments)
        status: int = options.command(options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("thesis: interrupted", file=sys.stderr)
        return 128 + signal.SIGINT
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except MemoryError:
        print("thesis: out of memory; free some, or try a smaller problem", file=sys.stderr)
        return 2
    except (ValueError, OSError) as error:
        print("thesis:", *str(error).splitlines(), file=sys.stderr)
        return 2
    finally:
        signal.signal(signal.SIGTERM, before)
    return status


def _terminate(number: int, frame: object) -> NoReturn:
    """Unwind, so that kernels are ended and partial files removed."""
    raise SystemExit(128 + number)
