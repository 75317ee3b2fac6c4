"""`jaxmoo list`. It reads a file that scripts/catalogue.py writes, and so does not wait for JAX."""

import argparse
import json
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

FILE = Path(__file__).with_suffix(".json")


def catalogue(arguments: argparse.Namespace) -> None:
    everything = json.loads(FILE.read_text(encoding="utf-8"))
    if arguments.json:
        print(json.dumps(everything, indent=2))
        return

    problems, studies = everything.pop("problems"), everything.pop("studies")
    sizes = Table(
        "problem", "variables", "objectives", "inequalities", "equalities", box=box.SIMPLE
    )
    for problem, counts in problems.items():
        sizes.add_row(problem, *map(str, counts.values()))
    Console(markup=False, highlight=False).print(
        *(_options(kinds.removesuffix("s"), entries) for kinds, entries in everything.items()),
        sizes,
        f"Studies: {', '.join(studies)}",
    )


def _options(kind: str, entries: dict[str, dict[str, Any]]) -> Table:
    table = Table(kind, "options and their defaults", box=box.SIMPLE)
    for name, defaults in entries.items():
        table.add_row(name, " ".join(f"{option}={value}" for option, value in defaults.items()))
    return table
