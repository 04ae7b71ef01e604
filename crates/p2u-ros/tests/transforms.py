"""`/tf` through Cyclone DDS, since PyPI has no tf2_msgs. That also tries the node against a second middleware."""

from dataclasses import dataclass

import numpy as np
from client import DOMAIN
from cyclonedds.core import Policy, Qos
from cyclonedds.domain import DomainParticipant
from cyclonedds.idl import IdlStruct, types
from cyclonedds.pub import DataWriter
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic


@dataclass
class Link(IdlStruct):
    sec: types.int32
    nanosec: types.uint32
    parent: str
    child: str
    pose: types.array[types.float64, 7]


@dataclass
class TFMessage(IdlStruct, typename="tf2_msgs::msg::dds_::TFMessage_"):
    links: types.sequence[Link]


def matrix(pose: list[float]) -> np.ndarray:
    axis, w, result = pose[3:6], pose[6], np.eye(4)
    result[:3, :3] += 2 * np.cross(axis, np.cross(axis, np.eye(3)) + w * np.eye(3)).T
    result[:3, 3] = pose[:3]
    return result


class Transforms:
    def __init__(self) -> None:
        self.participant = DomainParticipant(DOMAIN)
        qos = [Policy.Reliability.Reliable(10**9), Policy.History.KeepAll]
        moving, fixed = (Topic(self.participant, name, TFMessage) for name in ("rt/tf", "rt/tf_static"))
        self.reader = DataReader(self.participant, moving, Qos(*qos, Policy.IgnoreLocal.Participant))
        self.moving = DataWriter(self.participant, moving, Qos(*qos))
        self.fixed = DataWriter(self.participant, fixed, Qos(*qos, Policy.Durability.TransientLocal))

    def take(self) -> dict[tuple[str, str, int], np.ndarray]:
        """By parent, child and time."""
        links = (link for it in self.reader.take(10_000) if isinstance(it, TFMessage) for link in it.links)
        return {(it.parent, it.child, it.sec * 10**9 + it.nanosec): matrix(it.pose) for it in links}
