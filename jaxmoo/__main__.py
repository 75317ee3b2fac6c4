"""`python -m jaxmoo`."""

import sys

from jaxmoo.cli import main

if __name__ == "__main__":
    sys.exit(main())
