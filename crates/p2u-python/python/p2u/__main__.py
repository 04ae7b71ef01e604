"""The `p2u` command."""

import signal
import sys

from . import _native


def main() -> int:
    # Python's handler would only set a flag, which nobody reads until the command is over.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(["p2u", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
