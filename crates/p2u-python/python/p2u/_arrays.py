"""NumPy arrays to and from the bytes that the native module takes."""

import operator
import os
from typing import Literal, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import InputError

Floats = NDArray[np.float64]
Times = NDArray[np.int64]
Path = str | os.PathLike[str]
Colour = Literal["rgb", "bgr"]
Picture = tuple[bytes, str, int, int]


def floats(data: bytes, *shape: int) -> Floats:
    return np.ndarray(shape, np.float64, bytearray(data))


def trajectory(timestamps: list[int], poses: bytes) -> tuple[Times, Floats]:
    return np.array(timestamps, np.int64), floats(poses, len(timestamps), 4, 4)


def vectors(values: ArrayLike, length: int, what: str) -> Floats:
    try:
        array = np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the {what} must be numbers: {error}") from None
    if array.shape[-1:] != (length,):
        raise InputError(f"the {what} must have the shape (..., {length}), not {array.shape}")
    return array


def transform(matrix: ArrayLike | None) -> bytes | None:
    if matrix is not None and np.shape(matrix) != (4, 4):
        raise InputError(f"a mount must be 4×4, not {np.shape(matrix)}")
    return None if matrix is None else vectors(matrix, 4, "mount").tobytes()


def nanoseconds(timestamp: SupportsIndex) -> int:
    try:
        value = operator.index(timestamp)
    except TypeError:
        raise InputError(f"the timestamp {timestamp!r} is not integer nanoseconds; use round(seconds * 1e9)") from None
    if abs(value) >= 2**63:
        raise InputError(f"the timestamp {value} ns does not fit in 64 bits")
    return value


def picture(image: ArrayLike, colour: Colour | None) -> Picture:
    array = np.asarray(image)
    if array.dtype.kind == "f":
        array = _quantised(array)
    if array.dtype.kind != "u" or array.itemsize > 2:
        found = "None" if image is None else array.dtype
        raise InputError(f"an image must be an array of uint8, uint16 or floats, not {found}")
    if array.ndim == 3 and array.shape[2] not in (1, 3, 4) and array.shape[0] in (1, 3, 4):
        array = array.transpose(1, 2, 0)
    if array.ndim == 2 or array.shape[2:] == (1,):
        channels = "mono"
    elif array.shape[2:] not in ((3,), (4,)):
        raise InputError(f"an image must be H×W, H×W×C or C×H×W with 1, 3 or 4 channels, not {array.shape}")
    elif colour in ("rgb", "bgr"):
        channels = colour + "a" * (array.shape[2] - 3)
    else:
        raise InputError('for images in colour, give Slam colour="bgr" (as from OpenCV) or colour="rgb"')
    data = array.astype(array.dtype.newbyteorder("="), copy=False).tobytes()
    return data, f"{channels}{8 * array.itemsize}", array.shape[1], array.shape[0]


def _quantised(image: NDArray[np.floating]) -> NDArray[np.uint16]:
    """White is 1, unless some pixels are brighter."""
    levels = np.nan_to_num(image.astype(np.float32), posinf=0).clip(0, None)
    return np.asarray(np.rint(levels * (65535 / levels.max(initial=1))), np.uint16)
