"""`python -m intsolve` is the command `intsolve`."""

import sys

from intsolve.cli import main

if __name__ == "__main__":
    sys.exit(main())
