import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import p2u
import pytest
from conftest import Walk
from p2u._arrays import picture


def track(walk: Walk, frames: int = 12, change: Callable[[Any], Any] = np.asarray, **settings: Any) -> p2u.Result:
    slam = p2u.Slam(walk.simulation.camera, **settings)
    for timestamp, image in walk.frames[:frames]:
        slam.track(timestamp, change(image))
    return slam.finish()


def test_frames_one_by_one_give_the_poses_of_a_run(walk: Walk, result: p2u.RunResult) -> None:
    slam = p2u.Slam(walk.folder)
    first, *_, last = (slam.track(timestamp, image) for timestamp, image in walk.frames)
    assert (first.status, first.reason, first.pose) == ("initialising", "waiting for a second view", None)
    assert (last.status, last.timestamp, last.map_id) == ("tracked", walk.frames[-1][0], 0)
    assert last.pose is not None
    assert last.covariance is not None
    assert np.linalg.eigvalsh(last.covariance).min() > 0
    finished = slam.finish()
    np.testing.assert_array_equal(finished.poses, result.poses)
    np.testing.assert_allclose(last.pose, result.poses[-1], atol=0.02)
    assert (finished.verdict, finished.camera) == ("good", result.camera)
    with pytest.raises(p2u.Error, match="finished"):
        slam.track(*walk.frames[0])


def test_the_poses_are_the_true_ones_but_for_scale(walk: Walk, result: p2u.RunResult) -> None:
    found, true = (np.linalg.inv(poses[0]) @ poses for poses in (result.poses, walk.simulation.poses))
    found[:, :3, 3] *= np.linalg.norm(true[-1, :3, 3]) / np.linalg.norm(found[-1, :3, 3])
    np.testing.assert_allclose(found, true, atol=0.01)


LAYOUTS: dict[str, Callable[[Any], Any]] = {
    "by columns": np.asfortranarray,
    "strided backwards": lambda image: np.repeat(image[::-1], 2, axis=1)[::-1, ::2],
    "one channel": lambda image: image[..., None],
    "big-endian": lambda image: (image * np.uint16(257)).astype(">u2"),
    "floats": lambda image: image / 255,
    "with alpha": lambda image: np.dstack([image, image, image, ~image]),
    "channels first": lambda image: np.stack([image] * 3),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_gives_the_same_poses(walk: Walk, layout: str) -> None:
    poses = track(walk, change=LAYOUTS[layout], colour="rgb").poses
    assert len(poses) == 12
    np.testing.assert_array_equal(poses, track(walk).poses)


def test_sixteen_bits_keep_their_value_in_either_byte_order() -> None:
    assert picture(np.array([[258]], ">u2"), None) == picture(np.array([[258]], "<u2"), None)


def test_the_order_of_the_colours_counts(walk: Walk) -> None:
    def rgb(image: Any) -> Any:
        return np.dstack([image, image, image // 2])

    expected = track(walk, change=rgb, colour="rgb").poses
    np.testing.assert_array_equal(track(walk, change=lambda image: rgb(image)[..., ::-1], colour="bgr").poses, expected)
    assert not np.array_equal(track(walk, change=rgb, colour="bgr").poses, expected)


def test_a_refused_frame_changes_nothing(walk: Walk) -> None:
    slam = p2u.Slam(walk.simulation.camera)
    slam.track(*walk.frames[0])
    time, image = walk.frames[1]
    refusals: list[tuple[Any, Any, str]] = [
        (walk.frames[0][0], image, "not later"),
        (0.05, image, "integer nanoseconds"),
        (2**63, image, "64 bits"),
        (time, image[1:], "the image is 384x383"),
        (time, image[:0], "384x0"),
        (time, None, "not None"),
        (time, image.astype(int), "not int"),
        (time, image[0], "H×W"),
        (time, np.dstack([image] * 3), 'colour="bgr"'),
    ]
    for timestamp, bad_image, message in refusals:
        with pytest.raises(p2u.InputError, match=message):
            slam.track(timestamp, bad_image)
    for frame in walk.frames[1:12]:
        slam.track(*frame)
    np.testing.assert_array_equal(slam.finish().poses, track(walk).poses)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"features": 3}, "400 to 20000"),
        ({"feature": 500}, "unknown field `feature`"),
        ({"localize": True}, "needs a map"),
        ({"colour": "hsv"}, "hsv"),
        ({"mask": np.ones((3, 3))}, "the mask is 3x3"),
        ({"mask": np.zeros((384, 384), bool)}, "no pixel is usable"),
    ],
)
def test_bad_settings_are_named(walk: Walk, settings: dict[str, Any], message: str) -> None:
    with pytest.raises(p2u.InputError, match=message):
        p2u.Slam(walk.simulation.camera, **settings)


def test_a_saved_map_places_later_frames(walk: Walk, result: p2u.RunResult, tmp_path: Path) -> None:
    result.map.save(tmp_path / "room.p2u")
    timestamps, poses = p2u.Map.load(tmp_path / "room.p2u").keyframes()
    np.testing.assert_allclose(poses, result.poses[np.isin(result.timestamps, timestamps)], atol=0.01)
    located = track(walk, map=tmp_path / "room.p2u", localize=True)
    np.testing.assert_allclose(located.poses, result.poses[:12], atol=0.01)
    with pytest.raises(IndexError):
        result.map.points(1)
    with pytest.raises(p2u.FileError, match=r"rgb\.txt"):
        result.map.save(walk.folder / "rgb.txt")


def test_other_threads_run_during_tracking(walk: Walk) -> None:
    slam, go, ran = p2u.Slam(walk.simulation.camera), threading.Event(), threading.Event()

    def answer() -> None:
        go.wait()
        ran.set()

    other = threading.Thread(target=answer)
    interval = sys.getswitchinterval()
    # Python then never takes the GIL from a thread by force.
    sys.setswitchinterval(1e3)
    try:
        other.start()
        go.set()
        for frame in walk.frames:
            slam.track(*frame)
        assert ran.is_set()
    finally:
        sys.setswitchinterval(interval)
        other.join()


def test_an_imu_gives_metres_and_a_vertical() -> None:
    walk = p2u.Simulation(200)
    times, rates, forces = walk.imu()
    slam, given = p2u.Slam(walk.camera, camera_from_imu=np.eye(4)), 0
    for timestamp, image in walk:
        due = slice(given, given := int(np.searchsorted(times, timestamp + 20_000_000)))
        slam.add_imu(times[due], rates[due], forces[due])
        frame = slam.track(timestamp, image)
    assert (frame.is_metric, frame.is_level) == (True, True)
    assert frame.velocity is not None
    step = walk.poses[-1, :3, 3] - walk.poses[-2, :3, 3]
    assert np.linalg.norm(frame.velocity) == pytest.approx(20 * np.linalg.norm(step), rel=0.2)
    slam.add_imu(times[given], rates[given], forces[given])
    predicted = slam.predict()
    assert predicted is not None
    assert predicted[0] == pytest.approx(times[given], abs=5e6)
    result = slam.finish()
    found, true = (np.linalg.norm(it[-1, :3, 3] - it[0, :3, 3]) for it in (result.poses, walk.poses))
    assert found == pytest.approx(true, rel=0.05)
    assert result.scale_sigma is not None
    np.testing.assert_allclose(result.poses[:, 2, :3], walk.poses[:, 2, :3], atol=0.03)


def test_wrong_samples_are_refused(walk: Walk) -> None:
    slam, still = p2u.Slam(walk.folder, imu=True), ([0, 0, 0], [0, 0, 9.8])
    slam.add_imu(5, *still)
    mistakes: dict[str, Callable[[], object]] = {
        "not later": lambda: slam.add_imu(5, *still),
        "integer nanoseconds": lambda: slam.add_imu(6.5, *still),
        "2 timestamps": lambda: slam.add_imu([6, 7], *still),
        "without an IMU": lambda: p2u.Slam(walk.folder).add_imu(5, *still),
        "rigid": lambda: p2u.Slam(walk.folder, camera_from_imu=2 * np.eye(4)),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(p2u.InputError, match=message):
            mistake()
