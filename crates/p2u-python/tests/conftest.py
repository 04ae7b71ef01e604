import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import p2u
import pytest
from numpy.typing import NDArray


@dataclass
class Walk:
    """A short simulated walk, in memory and as a folder of images."""

    simulation: p2u.Simulation
    frames: list[tuple[int, NDArray[np.uint8]]]
    folder: Path


def command(*words: object) -> subprocess.CompletedProcess[str]:
    return subprocess.run([sys.executable, "-m", "p2u", *map(str, words)], capture_output=True, text=True)


def write_pgm(path: Path, image: NDArray[np.uint8]) -> None:
    path.write_bytes(b"P5 %d %d 255\n" % image.shape[::-1] + image.tobytes())


@pytest.fixture(scope="session")
def walk(tmp_path_factory: pytest.TempPathFactory) -> Walk:
    simulation = p2u.Simulation(40)
    frames, folder = list(simulation), tmp_path_factory.mktemp("walk")
    for index, (_, image) in enumerate(frames):
        write_pgm(folder / f"{index}.pgm", image)
    rows = (f"{time // 10**9}.{time % 10**9:09} {index}.pgm\n" for index, (time, _) in enumerate(frames))
    (folder / "rgb.txt").write_text("".join(rows))
    simulation.camera.save(folder / "camera.toml")
    return Walk(simulation, frames, folder)


@pytest.fixture(scope="session")
def result(walk: Walk) -> p2u.RunResult:
    return p2u.run(walk.folder)
