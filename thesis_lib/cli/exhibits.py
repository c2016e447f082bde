"""The command that cites figures and tables."""

from argparse import Namespace
from typing import Any


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("cite", help="show how to cite a figure or table")
    parser.add_argument("id", metavar="ID", help="such as campos-figure-3.1")
    parser.add_argument("--format", choices=("bibtex", "latex", "text"), default="bibtex")
    parser.set_defaults(command=_cite)


def _cite(options: Namespace) -> int:
    from thesis_lib.batch import provenance
    from thesis_lib.publishing import cite

    print(cite.FORMATS[options.format](cite.find(options.id), provenance.commit()))
    return 0
