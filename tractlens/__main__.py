"""`python -m tractlens`."""

import sys

from tractlens.cli import main

if __name__ == "__main__":
    sys.exit(main())
