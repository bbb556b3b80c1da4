"""`python -m bsjax`."""

import sys

from bsjax._cli import main

if __name__ == "__main__":
    sys.exit(main())
