import array
import io
import json
import os
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import p2u
import PIL.Image
import pytest
from client import PROGRAM, Client, answer, numbers, raw, stamp, stamped, wait_for
from nav_msgs.msg import Path as PathMessage
from rclpy.parameter import Parameter
from rclpy.parameter_client import AsyncParameterClient
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, Imu, PointCloud2
from transforms import Link, TFMessage, Transforms, matrix

SIMULATION = p2u.Simulation(90)
FRAMES = list(SIMULATION)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LOOKING_FORWARD = [0, 0, 0, -0.5, 0.5, -0.5, 0.5]


def play(client: Client, camera: Any, frames: list[Any], message: Callable[..., Any] = raw) -> None:
    """Waits for each frame's status, so that a busy machine loses none."""
    for timestamp, pixels in frames:
        before = len(client.heard["~/status"])
        camera.publish(message(timestamp, pixels))
        wait_for(lambda before=before: len(client.heard["~/status"]) > before)
        time.sleep(0.05)


def png(timestamp: int, pixels: np.ndarray) -> CompressedImage:
    PIL.Image.fromarray(pixels).save(file := io.BytesIO(), "png", compress_level=1)
    return stamped(CompressedImage(format="mono8; png compressed ", data=array.array("B", file.getvalue())), timestamp)


def reading(timestamp: int, rate: np.ndarray, force: np.ndarray) -> Imu:
    message = stamped(Imu(), int(timestamp))
    message.header.frame_id = "imu"
    for vector, values in ((message.angular_velocity, rate), (message.linear_acceleration, force)):
        vector.x, vector.y, vector.z = values.tolist()
    return message


def assert_true_but_for_scale(messages: list[Any], base_from_camera: np.ndarray) -> None:
    times = list(map(stamp, messages))
    true = SIMULATION.poses[np.isin(SIMULATION.timestamps, times)] @ np.linalg.inv(base_from_camera)
    found, true = (np.linalg.inv(it[0]) @ it for it in (np.array([matrix(numbers(m)) for m in messages]), true))
    found[:, :3, 3] *= np.linalg.norm(true[-1, :3, 3]) / np.linalg.norm(found[-1, :3, 3])
    np.testing.assert_allclose(found, true, atol=0.05)


@pytest.fixture
def folder(tmp_path: Path) -> Path:
    SIMULATION.camera.save(tmp_path / "camera.toml")
    return tmp_path


def test_a_camera_gets_poses_transforms_a_map_and_results(folder: Path) -> None:
    arguments = ["-r", "__ns:=/robot", "-r", "__node:=slam", "-r", "image:=front/image_raw", "-p", "save_map:=a.p2u"]
    with Client(folder, *arguments, name="/robot/slam") as client:
        transforms, upside_down = Transforms(), [0, 0, 0, 0.5, 0.5, 0.5, 0.5]
        transforms.fixed.write(TFMessage([Link(0, 0, "base_link", "optical", upside_down)]))
        assert ("slam", "/robot") in client.node.get_node_names_and_namespaces()
        camera = client.publisher(Image, "/robot/front/image_raw")
        fx, fy, cx, cy, *distortion = SIMULATION.camera.parameters.values()
        info = CameraInfo(width=384, height=384, distortion_model="equidistant", d=distortion)
        info.k = [fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0]
        client.publisher(CameraInfo, "/robot/front/camera_info").publish(info)
        wait_for(transforms.reader.get_matched_publications)
        time.sleep(0.5)
        covered = range(60, 64)
        play(client, camera, [(t, image * (index not in covered)) for index, (t, image) in enumerate(FRAMES)])

        statuses, poses, odometry = client.statuses(), client.heard["~/pose"], client.heard["~/odometry"]
        assert [statuses[FRAMES[index][0]] for index in (0, *covered, -1)] == ["initialising", *["lost"] * 4, "tracked"]
        assert list(map(stamp, poses)) == [t for t, status in statuses.items() if status == "tracked"]
        assert len(poses) > 65
        assert_true_but_for_scale(poses, matrix(upside_down))
        assert_true_but_for_scale(odometry, matrix(upside_down))
        last, links = odometry[-1], transforms.take()
        assert (poses[-1].header.frame_id, last.header.frame_id, last.child_frame_id) == ("map", "odom", "base_link")
        assert np.linalg.eigvalsh(last.pose.covariance.reshape(6, 6)).min() > 0
        step = np.linalg.inv(matrix(numbers(odometry[-2]))) @ matrix(numbers(last))
        speed = step[0, 3] * 1e9 / (stamp(last) - stamp(odometry[-2]))
        assert last.twist.twist.linear.x == pytest.approx(speed, rel=0.1)
        lower, upper = links["odom", "base_link", stamp(last)], links["map", "odom", stamp(last)]
        np.testing.assert_allclose(lower, matrix(numbers(last)), atol=1e-9)
        np.testing.assert_allclose(upper @ lower, matrix(numbers(poses[-1])), atol=1e-9)

        # These come to a subscriber that is late.
        paths, clouds = client.listen(PathMessage, "~/path", LATCHED), client.listen(PointCloud2, "~/points", LATCHED)
        wait_for(lambda: paths and clouds)
        assert len(paths[-1].poses) > 2
        points = np.frombuffer(clouds[-1].data, np.float32).reshape(clouds[-1].width, len(clouds[-1].fields))
        assert len(points) > 200
        assert np.isfinite(points).all()
        wait_for(lambda: client.heard["/diagnostics"][-1].status[0].message == "the images have stopped")

        assert client.interrupt() == 0
        wait_for(lambda: ("slam", "/robot") not in client.node.get_node_names_and_namespaces(), 5)
    summary = json.loads((folder / "out/summary.json").read_text())
    assert (summary["frames"], summary["maps"]) == (90, 1)
    assert len(p2u.Map.load(folder / "a.p2u").points()) == summary["points"]


def test_services_save_the_map_and_reset(folder: Path) -> None:
    with Client(folder, "-p", "camera:=camera.toml", "-p", "image_transport:=compressed") as client:
        assert not client.trigger("save_map").success
        camera, frames = client.publisher(CompressedImage, "/image/compressed"), iter(FRAMES)
        play(client, camera, [next(frames) for _ in range(20)], png)
        assert_true_but_for_scale(client.heard["~/pose"], matrix(LOOKING_FORWARD))

        # While frames come, the run goes on.
        saving = client.call("save_map")
        while not saving.done():
            play(client, camera, [next(frames)], png)
        assert saving.result().success
        assert p2u.Map.load(folder / "out/map.p2u").parts == 1
        assert not (folder / "out/trajectory.tum").exists()

        # With none, it is finished, and the next one starts from its map.
        assert client.trigger("save_map").success
        assert (folder / "out/trajectory.tum").exists()
        assert client.trigger("save_map").success
        play(client, camera, [next(frames) for _ in range(10)], png)
        assert client.heard["~/status"][-1].status[0].message == "tracked"

        assert client.trigger("reset").success
        wait_for((folder / "out/run-2/summary.json").exists)
        assert json.loads((folder / "out/run-2/summary.json").read_text())["trajectories"][0]["in_loaded_map"]
        play(client, camera, [next(frames)], png)
        assert client.heard["~/status"][-1].status[0].message == "initialising"
        assert client.interrupt() == 0


def test_parameters_simulated_time_and_another_odometry(folder: Path) -> None:
    (folder / "robot.yaml").write_text(
        "/**:\n  ros__parameters: {use_sim_time: true}\n"
        "p2u:\n  ros__parameters: {camera: camera.toml, publish_odom_to_base: false, reliable: true, out: ''}\n"
    )
    with Client(folder, "--params-file", "robot.yaml", "-p", "map_frame:=earth") as client:
        parameters = AsyncParameterClient(client.node, "/p2u")
        assert parameters.wait_for_services(60)
        client.publisher(Clock, "/clock").publish(Clock(clock=Time(seconds=42).to_msg()))
        wait_for(lambda: stamp(client.heard["/diagnostics"][-1]) == 42 * 10**9)
        assert dict(client.node.get_topic_names_and_types())["/clock"] == ["rosgraph_msgs/msg/Clock"]
        assert "load_map" in answer(parameters.list_parameters()).result.names
        frame, scale = answer(parameters.get_parameters(["map_frame", "scale"])).values
        assert (frame.string_value, scale.double_value) == ("earth", 1.0)
        assert list(answer(parameters.get_parameter_types(["localize", "none"])).types) == [1, 0]
        [descriptor] = answer(parameters.describe_parameters(["threads"])).descriptors
        assert (descriptor.type, descriptor.read_only) == (2, True)
        assert not answer(parameters.set_parameters([Parameter("scale", value=0.5)])).results[0].successful

        transforms, wheels = Transforms(), [3, 4, 0, 0, 0, 0.6, 0.8]
        camera = client.publisher(Image, "/image", 10)
        wait_for(lambda: transforms.moving.get_matched_subscriptions() and transforms.reader.get_matched_publications())
        time.sleep(0.5)
        for second in (-1, 100):
            transforms.moving.write(TFMessage([Link(FRAMES[0][0] // 10**9 + second, 0, "odom", "base_link", wheels)]))
        play(client, camera, FRAMES[30:50])
        last, links = client.heard["~/pose"][-1], transforms.take()
        assert {key[:2] for key in links} == {("earth", "odom")}
        np.testing.assert_allclose(
            links["earth", "odom", stamp(last)] @ matrix(wheels), matrix(numbers(last)), atol=1e-9
        )

        # A damaged frame is passed over, and a bag that loops starts afresh.
        play(client, camera, FRAMES[50:51], lambda timestamp, _: stamped(Image(encoding="mono8"), timestamp))
        play(client, camera, FRAMES[:1])
        assert [it.status[0].message for it in client.heard["~/status"][-2:]] == ["skipped", "initialising"]
        assert client.interrupt() == 0
    assert sorted(os.listdir(folder)) == ["camera.toml", "robot.yaml"]


def test_an_imu_gives_odometry_in_metres_in_a_level_map(folder: Path) -> None:
    walk = p2u.Simulation(220)
    samples = list(zip(*walk.imu(), strict=True))
    with Client(folder, "-p", "camera:=camera.toml", "-p", "imu:=true", "-p", "reliable:=true") as client:
        transforms, on_a_mast = Transforms(), [0, 0, 0.5, *LOOKING_FORWARD[3:]]
        links = [Link(0, 0, "base_link", "optical", on_a_mast), Link(0, 0, "optical", "imu", [0, 0, 0, 0, 0, 0, 1])]
        transforms.fixed.write(TFMessage(links))
        camera, imu = client.publisher(Image, "/image", 10), client.publisher(Imu, "/imu", 1000)
        wait_for(transforms.fixed.get_matched_subscriptions)
        for timestamp, pixels in walk:
            while samples[0][0] < timestamp + 20_000_000:
                imu.publish(reading(*samples.pop(0)))
            time.sleep(0.02)
            play(client, camera, [(timestamp, pixels)])
        odometry, values = client.heard["~/odometry"], client.heard["~/status"][-1].status[0].values
        assert {("metric", "true"), ("level", "true")} <= {(value.key, value.value) for value in values}
        assert 20 < len(odometry) < len(client.heard["~/pose"])
        true = walk.poses[np.isin(walk.timestamps, list(map(stamp, odometry)))] @ np.linalg.inv(matrix(on_a_mast))
        found = np.array([matrix(numbers(message)) for message in odometry])
        np.testing.assert_allclose(np.linalg.inv(found[0]) @ found, np.linalg.inv(true[0]) @ true, atol=0.2)
        np.testing.assert_allclose(matrix(numbers(client.heard["~/pose"][-1]))[2, :3], true[-1, 2, :3], atol=0.03)
        assert client.interrupt() == 0
    assert json.loads((folder / "out/summary.json").read_text())["imu"]["rate_hz"] == pytest.approx(200, rel=0.05)


def test_a_second_camera_gives_metres_and_may_miss_frames(folder: Path) -> None:
    beside = [0.1, 0, 0, 0, 0, 0, 1]
    with Client(folder, "-p", "camera:=camera.toml", "-p", "rig_camera:=camera.toml", "-p", "reliable:=true") as client:
        transforms = Transforms()
        transforms.fixed.write(TFMessage([Link(0, 0, "optical", "right", beside)]))
        left, right = client.publisher(Image, "/image", 10), client.publisher(Image, "/rig/image", 10)
        wait_for(transforms.fixed.get_matched_subscriptions)
        for index, (timestamp, pixels) in enumerate(p2u.Simulation(40, first_from_camera=matrix(beside))):
            message = raw(timestamp, pixels)
            message.header.frame_id = "right"
            if index not in range(20, 25):
                right.publish(message)
            play(client, left, [FRAMES[index]])
        poses = client.heard["~/pose"]
        assert len(poses) > 35
        true = SIMULATION.poses[np.isin(SIMULATION.timestamps, list(map(stamp, poses))), :3, 3]
        moved = np.linalg.norm(np.subtract(numbers(poses[-1]), numbers(poses[0]))[:3])
        assert moved == pytest.approx(np.linalg.norm(true[-1] - true[0]), rel=0.05)
        assert client.interrupt() == 0
    assert len(json.loads((folder / "out/summary.json").read_text())["cameras"]) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-p camera:=missing.yaml", "cannot read missing.yaml"),
        ("-p scale:=half", "must be a number"),
        ("-p localize:=true", "needs load_map"),
        ("-p save_map:=camera.toml", "camera.toml"),
        ("--params-file camera.toml", "camera.toml: "),
        ("-r image:=/2nd", "no name in ROS"),
    ],
)
def test_mistakes_are_named_at_the_start(folder: Path, arguments: str, message: str) -> None:
    done = subprocess.run([PROGRAM, "--ros-args", *arguments.split()], cwd=folder, capture_output=True, timeout=60)
    assert done.returncode == 1
    assert message in done.stderr.decode()
