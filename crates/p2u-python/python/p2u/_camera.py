from __future__ import annotations

import logging
import os
import tempfile
from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from . import _native
from ._arrays import Floats, Path, floats, vectors
from ._errors import CalibrationError, InputError


class Camera:
    """A lens and an image size, with what else its calibration says. The centre of the first pixel is (0, 0)."""

    def __init__(self, model: str, parameters: Iterable[float], width: int, height: int) -> None:
        """From numbers, such as `Camera("kannala-brandt", [fx, fy, cx, cy, k1, k2, k3, k4], 512, 512)`."""
        self._native = _native.Camera(model, list(parameters), *_size(width, height))

    @classmethod
    def _of(cls, native: _native.Camera) -> Camera:
        camera = cls.__new__(cls)
        camera._native = native
        return camera

    @classmethod
    def load(
        cls,
        path: Path,
        index: int | None = None,
        *,
        topic: str | None = None,
        model: str | None = None,
        image_size: tuple[int, int] | None = None,
    ) -> Camera:
        """Reads a calibration in any known format, that of a data set's folder, or the one inside a recording.

        `index` or `topic` chooses a camera of a rig. `model` and `image_size` (width, height) supply what the file
        leaves open, and a calibration of another size is rescaled.
        """
        if index is not None and index < 0:
            raise InputError(f"the index is {index}, but cameras are counted from 0")
        native = _native.Camera.load(path, index, topic, model, image_size and _size(*image_size))
        for notice in native.notices():
            logging.getLogger("p2u").warning("%s", notice)
        return cls._of(native)

    def save(self, path: Path) -> None:
        """Writes p2u's own TOML, which loses nothing."""
        self._native.save(path)

    @property
    def model(self) -> str:
        return self._native.model()

    @property
    def width(self) -> int:
        return self._native.size()[0]

    @property
    def height(self) -> int:
        return self._native.size()[1]

    @property
    def parameters(self) -> dict[str, float]:
        """By name, in the order that the constructor takes."""
        return dict(self._native.parameters())

    @property
    def standard_deviations(self) -> dict[str, float]:
        """Of those parameters, and of `readout_time`, that were estimated."""
        return self._native.standard_deviations()

    @property
    def readout_time(self) -> float | None:
        """The seconds that the shutter takes from the top row to the bottom, if known."""
        return self._native.readout_time()

    @property
    def body_from_camera(self) -> Floats | None:
        """The camera's pose on its IMU, vehicle or rig, if known."""
        pose = self._native.body_from_camera()
        return None if pose is None else floats(pose, 4, 4)

    def resized(self, width: int, height: int) -> Camera:
        """The camera of the whole image, resampled to another size."""
        return self._of(self._native.resized(*_size(width, height)))

    def project(self, points: ArrayLike) -> Floats:
        """The pixels (..., 2) of points (..., 3) in the camera's frame, or NaN where the lens does not see.

        A pixel may lie outside the image.
        """
        array = vectors(points, 3, "points")
        return floats(self._native.project(array.tobytes()), *array.shape[:-1], 2)

    def unproject(self, pixels: ArrayLike) -> Floats:
        """The unit rays (..., 3) of pixels (..., 2), or NaN where there is none. A wide lens has some with z < 0."""
        array = vectors(pixels, 2, "pixels")
        return floats(self._native.unproject(array.tobytes()), *array.shape[:-1], 3)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Camera) and self._native.to_toml() == other._native.to_toml()

    def __hash__(self) -> int:
        return hash(self._native.to_toml())

    def __repr__(self) -> str:
        return f"Camera({self.model!r}, {list(self.parameters.values())}, {self.width}, {self.height})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_toml, (self._native.to_toml(),)


def _size(width: int, height: int) -> tuple[int, int]:
    if not (0 < width < 2**32 and 0 < height < 2**32):
        raise CalibrationError(f"an image cannot be {width}x{height}")
    return width, height


def _from_toml(text: str) -> Camera:
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "camera.toml")
        with open(path, "w", encoding="utf-8") as file:
            file.write(text)
        return Camera._of(_native.Camera.load(path, None, None, None, None))
