from __future__ import annotations

import json
from typing import TYPE_CHECKING, Literal, NamedTuple, SupportsIndex, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Colour, Floats, Path, floats, nanoseconds, picture, transform, vectors
from ._camera import Camera
from ._errors import InputError
from ._map import Map
from ._result import Result

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Options(TypedDict, total=False):
    """The keys of `p2u config`."""

    uncertainty: Literal["both", "point", "pose", "off"]
    estimator: Literal["information", "marginal", "paper"]
    observations: Literal["patches", "keypoints"]
    features: int
    loops: bool
    refine_lens: bool
    refine_frames: bool
    seed: int


class FrameResult(NamedTuple):
    """What is known of a frame on its arrival. `Slam.finish` improves the poses, and finds some that were missing."""

    timestamp: int
    status: str
    """`"tracked"`, `"initialising"`, `"lost"`, or `"bridged"` if the IMU alone gave the pose."""
    reason: str | None
    """Why it has no pose."""
    keyframe: bool
    pose: Floats | None = None
    """4×4, `world_from_camera`. It jumps when a loop closes."""
    covariance: Floats | None = None
    """6×6, as in `Trajectory.covariances`."""
    inliers: int = 0
    map_id: int | None = None
    """A number that changes when the poses go on in another frame and scale."""
    is_metric: bool = False
    is_level: bool = False
    """Whether z points up. Poses jump when their map becomes level or metric."""
    velocity: Floats | None = None
    """Of the IMU, along the map's axes, once the map is level and metric."""


class Slam:
    """Tracks frames one by one. Unless it is live, the same frames give the same poses as `run` does."""

    def __init__(
        self,
        camera: Camera | Path,
        *,
        colour: Colour | None = None,
        mask: ArrayLike | None = None,
        map: Map | Path | None = None,
        localize: bool = False,
        live: bool = False,
        readout: float | None = None,
        vocabulary: Path | None = None,
        imu: bool = False,
        imu_calibration: Path | None = None,
        imu_offset: float | None = None,
        camera_from_imu: ArrayLike | None = None,
        **options: Unpack[Options],
    ) -> None:
        """
        Args:
            camera: The calibration, for images of just its size.
            colour: The order of the channels, for images in colour. OpenCV's is `"bgr"`.
            mask: H×W, zero or false where the images are to be ignored.
            map: An earlier map to extend. The object itself is not changed.
            localize: Track in `map` without adding to it.
            live: Map on other threads, so that `track` never waits. Frames must then come at the camera's own rate.
            readout: A rolling shutter's seconds from top to bottom. By default the camera's, or else estimated.
            vocabulary: A file from `p2u vocab`.
            imu: Whether `add_imu` will give samples. Each of the next three implies it.
            imu_calibration: Its noise, such as Kalibr's `imu.yaml`. By default a consumer IMU's.
            imu_offset: The seconds by which its clock is ahead, to within 0.3. By default the camera's, or else 0.
            camera_from_imu: 4×4, its mount. By default the camera's, or else found from the motion.
            **options: The keys of `p2u config`, as in `features=2000`.
        """
        if colour not in (None, "rgb", "bgr"):
            raise InputError(f'colour is {colour!r}, but must be "rgb" or "bgr"')
        if mask is not None and np.ndim(mask) != 2:
            raise InputError(f"the mask must be H×W, not {np.shape(mask)}")
        self._colour = colour
        known: _native.ImuSetup = {
            "calibration": imu_calibration,
            "offset": imu_offset,
            "camera_from_imu": transform(camera_from_imu),
        }
        setup: _native.Setup = {
            "options": json.dumps(options, default=int),
            "mask": None if mask is None else picture(np.asarray(mask, bool) * np.uint8(255), None),
            "map": None if map is None else (map if isinstance(map, Map) else Map.load(map))._native,
            "localize": localize,
            "live": live,
            "readout": readout,
            "vocabulary": vocabulary,
            "imu": known if imu or any(value is not None for value in known.values()) else None,
        }
        self._native = _native.Slam((camera if isinstance(camera, Camera) else Camera.load(camera))._native, setup)

    def track(self, timestamp: SupportsIndex, image: ArrayLike) -> FrameResult:
        """Takes the next frame. One that is refused changes nothing.

        Args:
            timestamp: Integer nanoseconds, later than the frame before.
            image: H×W, H×W×C or C×H×W with any strides, of uint8, uint16 or floats. It is copied.
        """
        timestamp = nanoseconds(timestamp)
        status, reason, keyframe, estimate = self._native.track(timestamp, picture(image, self._colour))
        if estimate is None:
            return FrameResult(timestamp, status, reason, keyframe)
        map_id, inliers, pose, covariance, is_metric, is_level, motion = estimate
        matrices, velocity = (floats(pose, 4, 4), floats(covariance, 6, 6)), floats(motion, 3) if motion else None
        return FrameResult(
            timestamp, status, reason, keyframe, *matrices, inliers, map_id, is_metric, is_level, velocity
        )

    def add_imu(self, timestamp: ArrayLike, angular_velocity: ArrayLike, specific_force: ArrayLike) -> None:
        """Takes one sample, or N. Give those up to a frame before the frame, and if they exist, 0.35 s more.

        Args:
            timestamp: Integer nanoseconds by the IMU's clock, increasing. Samples before a refused one are kept.
            angular_velocity: 3 or N×3, in radians a second.
            specific_force: 3 or N×3, in m/s². At rest it points up.
        """
        times = [nanoseconds(time) for time in np.ravel(timestamp).tolist()]
        rates = vectors(angular_velocity, 3, "angular velocities").reshape(-1, 3)
        forces = vectors(specific_force, 3, "specific forces").reshape(-1, 3)
        if not len(times) == len(rates) == len(forces):
            counts = f"{len(times)} timestamps, {len(rates)} angular velocities and {len(forces)} specific forces"
            raise InputError(f"the IMU's samples have {counts}")
        self._native.add_imu(times, np.hstack([rates, forces]).tobytes())

    def predict(self) -> tuple[int, Floats] | None:
        """The time of the IMU's newest sample by the camera's clock, and the pose then, if the map is metric."""
        predicted = self._native.predict()
        return None if predicted is None else (predicted[0], floats(predicted[1], 4, 4))

    def finish(self) -> Result:
        """Optimises the map and solves every frame again. No frame can follow."""
        job = self._native.finish()
        # Python sees Ctrl-C only between two waits.
        while not job.wait():
            pass
        return Result(job.outcome())
