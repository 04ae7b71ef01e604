"""Plays a TUM RGB-D folder to the node at its own rate, and measures what comes back.

    play.py FOLDER OUT [ROS ARGUMENTS...]

OUT gets the node's results, and `pose.tum` and `odometry.tum` with the poses as they arrived.
"""

import sys
import time
from decimal import Decimal
from pathlib import Path

import numpy as np
import PIL.Image
from client import Client, numbers, raw, stamp
from sensor_msgs.msg import Image


def main(folder: Path, out: Path, arguments: list[str]) -> None:
    rows = [line.split() for line in (folder / "rgb.txt").read_text().splitlines() if not line.startswith("#")]
    images = [raw(int(Decimal(t) * 10**9), np.asarray(PIL.Image.open(folder / name).convert("L"))) for t, name in rows]
    out.mkdir(parents=True, exist_ok=True)
    # The images' own frame is the base, so the poses are the camera's.
    with Client(Path.cwd(), "-p", f"out:={out}", "-p", "base_frame:=optical", *arguments) as client:
        camera, sent = client.publisher(Image, "/image"), {}
        start = time.perf_counter() - 1e-9 * stamp(images[0])
        for image in images:
            time.sleep(max(0, start + 1e-9 * stamp(image) - time.perf_counter()))
            sent[stamp(image)] = time.perf_counter()
            camera.publish(image)
        time.sleep(1)
        assert client.interrupt() == 0
    for name in ("pose", "odometry"):
        lines = ([Decimal(stamp(it)) / 10**9, *numbers(it)] for it in client.heard[f"~/{name}"])
        (out / f"{name}.tum").write_text("".join(" ".join(map(str, line)) + "\n" for line in lines))
    poses = list(zip(client.heard["~/pose"], client.arrivals["~/pose"], strict=True))
    median, slow = np.percentile([1e3 * (arrival - sent[stamp(pose)]) for pose, arrival in poses], [50, 99])
    print(f"{len(poses)} of {len(images)} frames got a pose, and {len(client.statuses())} a status")
    print(f"From publishing an image to receiving its pose: median {median:.1f} ms, 99 % within {slow:.1f} ms")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:])
