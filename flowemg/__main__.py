"""`python -m flowemg` is the same as `flowemg`."""

import sys

from flowemg.cli import main

if __name__ == "__main__":
    sys.exit(main())
