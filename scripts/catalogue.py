"""Write the file that `jaxmoo list` prints. Run it after changing a name, default or size."""

import json
from typing import Any

import jaxmoo as jm
from jaxmoo.cli.catalogue import FILE
from jaxmoo.operators.de.controls import CONTROLS
from jaxmoo.operators.handlers import HANDLERS
from jaxmoo.operators.reproduction import MUTATIONS, VARIATIONS
from jaxmoo.operators.selection import SELECTIONS
from jaxmoo.operators.survival import SURVIVALS
from jaxmoo.problems import default_sizes
from jaxmoo.results.info import options_of

_PARTS: dict[str, Any] = {
    "controls": CONTROLS,
    "handlers": HANDLERS,
    "selections": SELECTIONS,
    "variations": VARIATIONS,
    "mutations": MUTATIONS,
    "survivals": SURVIVALS,
}


def as_text() -> str:
    """JSON with a line for each entry."""
    groups = {
        "algorithms": {name: options_of(jm.get_algorithm(name)) for name in jm.list_algorithms()},
        **{
            kinds: {name: options_of(part()) for name, part in known.items()}
            for kinds, known in _PARTS.items()
        },
        "problems": {name: default_sizes(name) for name in jm.list_problems()},
    }

    def block(group: str) -> str:
        lines = (f'    "{name}": {json.dumps(entry)}' for name, entry in groups[group].items())
        return f'  "{group}": {{\n' + ",\n".join(lines) + "\n  },\n"

    studies = f'  "studies": {json.dumps(jm.list_studies())}\n'
    return "{\n" + "".join(map(block, groups)) + studies + "}\n"


if __name__ == "__main__":
    FILE.write_text(as_text(), encoding="utf-8")
