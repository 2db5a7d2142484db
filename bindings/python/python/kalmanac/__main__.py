"""The command `kalmanac`, also as `python -m kalmanac`."""

import signal
import sys

from . import _native


def main() -> int:
    # The command handles Ctrl-C itself; Python's handler would only take note of it.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(["kalmanac", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
