"""The `jaxmoo` command."""

import sys
import warnings
from collections.abc import Sequence

from jaxmoo.cli.parser import build_parser
from jaxmoo.core.checks import InputError

_USERS_MISTAKE, _INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    try:
        arguments = build_parser().parse_args(argv)
        # Imported late, so that help does not wait for the plotting libraries.
        if arguments.command == "run":
            from jaxmoo.cli.run import run

            with warnings.catch_warnings():
                warnings.showwarning = lambda text, *_, **__: print(
                    f"jaxmoo: {text}", file=sys.stderr
                )
                run(arguments)
        else:
            from jaxmoo.cli.catalogue import catalogue

            catalogue(arguments)
    except (InputError, OSError) as error:
        print(f"jaxmoo: {error}", file=sys.stderr)
        return _USERS_MISTAKE
    except KeyboardInterrupt:
        print("jaxmoo: interrupted.", file=sys.stderr)
        return _INTERRUPTED
    return 0
