"""``python -m ecglib`` is the ``ecgbook`` command."""

import sys

from ecglib.cli import main

if __name__ == "__main__":
    sys.exit(main())
