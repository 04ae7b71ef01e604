from typing import Any


class Error(Exception):
    """Any failure of p2u. The message is the command line's."""

    result: Any = None
    """The `RunResult` of the frames so far, if a run failed after its first frame."""


class CalibrationError(Error, ValueError):
    """A calibration is missing, damaged or impossible."""


class FileError(Error, OSError):
    """A recording, a map or another file cannot be read or written, or does not hold what it should."""


class InputError(Error, ValueError):
    """An option, an array or a timestamp is wrong."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a run."""

    result: Any = None
    """The `RunResult` of the frames so far."""
