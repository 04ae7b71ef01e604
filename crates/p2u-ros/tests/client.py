"""The node's other end: rclpy on Fast DDS, which shares no code with it."""

import array
import os
import signal
import socket
import subprocess
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from sensor_msgs.msg import Image
from std_srvs.srv import Trigger

DOMAIN = 17
PROGRAM = Path(os.environ.get("P2U_ROS", Path(__file__).parents[3] / "target/release/p2u-ros")).resolve()

if [name for _, name in socket.if_nameindex()] != ["lo"]:
    raise SystemExit("DDS would search the network: run this in a namespace that has only loopback, as .ci/ros does")
# Shared memory would reach past the namespace.
os.environ["FASTDDS_BUILTIN_TRANSPORTS"] = "UDPv4"


def wait_for(condition: Callable[[], Any], seconds: float = 60) -> Any:
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.005)
    return value


def stamp(message: Any) -> int:
    return Time.from_msg(message.header.stamp).nanoseconds


def stamped(message: Any, nanoseconds: int) -> Any:
    message.header.stamp, message.header.frame_id = Time(nanoseconds=nanoseconds).to_msg(), "optical"
    return message


def raw(nanoseconds: int, pixels: np.ndarray) -> Image:
    height, width = pixels.shape
    data = array.array("B", pixels.tobytes())
    return stamped(Image(height=height, width=width, step=width, encoding="mono8", data=data), nanoseconds)


def numbers(message: Any) -> list[float]:
    """The pose in a message, as in a TUM line."""
    position, turn = message.pose.pose.position, message.pose.pose.orientation
    return [position.x, position.y, position.z, turn.x, turn.y, turn.z, turn.w]


class Client:
    """Starts the node in `folder`, and listens to it. `name` is what the arguments make its full name."""

    def __init__(self, folder: Path, *arguments: str, name: str = "/p2u") -> None:
        self.name = name
        self.heard: dict[str, list[Any]] = defaultdict(list)
        self.arrivals: dict[str, list[float]] = defaultdict(list)
        environment = os.environ | {"ROS_DOMAIN_ID": str(DOMAIN)}
        self.process = subprocess.Popen([PROGRAM, "--ros-args", *arguments], cwd=folder, env=environment)
        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context, domain_id=DOMAIN)
        self.node = rclpy.create_node("client", context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.spinner = threading.Thread(target=self.executor.spin, daemon=True)
        self.spinner.start()

    def __enter__(self) -> "Client":
        try:
            self.listen(Odometry, "~/odometry")
            self.listen(PoseWithCovarianceStamped, "~/pose")
            self.listen(DiagnosticArray, "~/status")
            self.listen(DiagnosticArray, "/diagnostics")
            # The node has then found this end too.
            wait_for(lambda: self.heard["/diagnostics"])
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()
        self.executor.shutdown()
        self.spinner.join()
        self.node.destroy_node()
        self.context.shutdown()

    def listen(self, kind: type, topic: str, qos: Any = 100) -> list[Any]:
        def keep(message: Any) -> None:
            self.arrivals[topic].append(time.perf_counter())
            self.heard[topic].append(message)

        self.node.create_subscription(kind, topic.replace("~", self.name), keep, qos)
        return self.heard[topic]

    def publisher(self, kind: type, topic: str, qos: Any = qos_profile_sensor_data) -> Any:
        publisher = self.node.create_publisher(kind, topic, qos)
        wait_for(publisher.get_subscription_count)
        # Nothing tells when the node has matched it in turn.
        time.sleep(0.5)
        return publisher

    def call(self, service: str) -> Any:
        caller = self.node.create_client(Trigger, f"{self.name}/{service}")
        assert caller.wait_for_service(60)
        time.sleep(0.5)
        return caller.call_async(Trigger.Request())

    def trigger(self, service: str) -> Trigger.Response:
        return answer(self.call(service))

    def statuses(self) -> dict[int, str]:
        return {stamp(message): message.status[0].message for message in list(self.heard["~/status"])}

    def interrupt(self) -> int:
        self.process.send_signal(signal.SIGINT)
        return self.process.wait(300)


def answer(future: Any) -> Any:
    wait_for(future.done)
    return future.result()
