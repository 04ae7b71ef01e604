from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Floats, Times, floats, trajectory, transform
from ._camera import Camera
from ._errors import InputError


class Simulation:
    """The walk of `p2u demo`, for trying things out. It yields a timestamp and a grey image for each frame.

    Attributes:
        camera: A 195° fisheye.
        timestamps: Of the frames.
        poses: The true ones, in metres. A lap of the room has 300.
    """

    def __init__(self, frames: int = 360, seed: int = 1, *, first_from_camera: ArrayLike | None = None) -> None:
        """`first_from_camera` is 4×4, and makes it the walk of another camera on the same body."""
        if not 1 <= frames <= 1_000_000:
            raise InputError(f"frames is {frames}, but must be 1 to 1000000")
        self._native = _native.Simulation(frames, seed, transform(first_from_camera))
        self.camera = Camera._of(self._native.camera())
        self.timestamps, self.poses = trajectory(*self._native.trajectory())

    def imu(self) -> tuple[Times, Floats, Floats]:
        """The arguments of `Slam.add_imu` for the whole walk, from a noisy IMU whose frame is the camera's."""
        timestamps, values = self._native.imu()
        readings = floats(values, len(timestamps), 2, 3)
        return np.array(timestamps, np.int64), readings[:, 0], readings[:, 1]

    def __len__(self) -> int:
        return len(self.timestamps)

    def __iter__(self) -> Iterator[tuple[int, NDArray[np.uint8]]]:
        for index, timestamp in enumerate(self.timestamps.tolist()):
            pixels = bytearray(self._native.frame(index))
            yield timestamp, np.ndarray((self.camera.height, self.camera.width), np.uint8, pixels)
