"""Makes `python -m almsim` run the command line."""

import sys

from almsim.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
