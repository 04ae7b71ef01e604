"""SLAM for wide-angle and ordinary cameras.

`run` takes a whole recording, and `Slam` takes frames one by one. Poses are 4×4 `world_from_camera` matrices, with the
camera's x to the right, y down and z forward. Timestamps are integer nanoseconds.
"""

from . import _native
from ._camera import Camera
from ._errors import CalibrationError, Error, FileError, InputError, Interrupted
from ._map import Map
from ._result import Result, RunResult, Trajectory
from ._run import run
from ._simulation import Simulation
from ._slam import FrameResult, Slam

__version__ = _native.VERSION
__all__ = [
    "CalibrationError",
    "Camera",
    "Error",
    "FileError",
    "FrameResult",
    "InputError",
    "Interrupted",
    "Map",
    "Result",
    "RunResult",
    "Simulation",
    "Slam",
    "Trajectory",
    "run",
    "set_threads",
]


def set_threads(count: int) -> None:
    """Sets how many threads work, once and before any tracking. The default is the cores, at most four."""
    _native.set_threads(count)


# Tracebacks and pickles then have the public names.
for _name in __all__:
    globals()[_name].__module__ = __name__
