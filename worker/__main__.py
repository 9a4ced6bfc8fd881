"""`python -m worker` is the `shiftwatch` command."""

import sys

from worker.cli import main

if __name__ == "__main__":
    sys.exit(main())
