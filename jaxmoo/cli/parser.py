"""The commands and their flags."""

import argparse
import ast
from pathlib import Path
from typing import Any, NoReturn

from jaxmoo.core.checks import InputError
from jaxmoo.core.version import __version__

DEFAULT_EVALS = 30_000


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today could become ambiguous when a flag is added.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="jaxmoo", description="Multi-objective optimisation in JAX.")
    parser.add_argument("--version", action="version", version=f"jaxmoo {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    run = commands.add_parser("run", help="run an algorithm; score, save and plot the result")
    run.add_argument("algorithm", metavar="ALGORITHM")
    run.add_argument("problems", metavar="PROBLEM", nargs="+", help="a name, or FILE.py:NAME")
    numbers = {
        "--seeds": "runs on each problem, with seeds from 0 (default: 1)",
        "--evals": f"evaluations in each run (default: {DEFAULT_EVALS}, if no limit is given)",
        "--generations": "generations in each run",
        "--seconds": "wall-clock time for all runs together, compiling aside",
        "--patience": "also stop a run once its front has not moved for so many evaluations",
        "--n-var": "variables in each problem",
        "--n-obj": "objectives in each problem",
    }
    for flag, meaning in numbers.items():
        run.add_argument(flag, type=_number, metavar="N", help=meaning)
    run.add_argument("--shift", action="store_true", help="move each problem's optimum")
    run.add_argument("--rotate", action="store_true", help="move it, and mix the variables")
    run.add_argument(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="OPTION=VALUE",
        help="an option of the algorithm, or PART.OPTION of a part; may be repeated",
    )
    run.add_argument(
        "--out",
        type=Path,
        default=Path("results"),
        metavar="DIR",
        help="folder for the result and the figure (default: results); nothing is overwritten",
    )

    listing = commands.add_parser(
        "list", help="list the algorithms, their options, and the problems"
    )
    for command in (run, listing):
        command.add_argument("--json", action="store_true", help="print JSON in place of tables")
    return parser


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number like 30000 or 3e4") from None


def _setting(text: str) -> tuple[str, Any]:
    option, equals, value = (part.strip() for part in text.partition("="))
    if not (option and equals and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not OPTION=VALUE, like pop_size=50")
    try:
        return option.replace("-", "_"), ast.literal_eval(value)
    except (SyntaxError, TypeError, ValueError):
        return option.replace("-", "_"), value
