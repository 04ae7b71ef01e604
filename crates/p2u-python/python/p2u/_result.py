from __future__ import annotations

import html
import json
from typing import Any, Literal

import numpy as np

from . import _native
from ._arrays import Floats, Times, floats, trajectory
from ._camera import Camera
from ._map import Map


class Trajectory:
    """The frames that have a pose in one part of the map, after all optimisation."""

    timestamps: Times
    """N, in nanoseconds."""
    poses: Floats
    """N×4×4, `world_from_camera`."""
    covariances: Floats
    """N×6×6, of ξ in `true pose = pose · exp(ξ)`, rotation first. They are local, and know nothing of drift."""
    points: Floats
    """M×3, in the frame of the poses."""
    scale_sigma: float | None
    """If lengths are in metres, the standard deviation of that, as a share."""
    tilt_sigma: float | None
    """If z points up, the standard deviation of that, in radians."""

    def __init__(self, native: _native.Trajectory, map: Map) -> None:
        self.timestamps, self.poses = trajectory(*native["poses"])
        self.covariances = floats(native["covariances"], len(self.poses), 6, 6)
        self.scale_sigma, self.tilt_sigma = native["gauge"]
        self.points = np.zeros((0, 3)) if native["part"] is None else map.points(native["part"])


class Result(Trajectory):
    """The main trajectory, and how far it can be believed. It is empty if nothing was tracked."""

    verdict: Literal["good", "doubtful", "failed"]
    reasons: list[str]
    """What speaks against the run, the gravest first."""
    expected_error: float | None
    """The ATE that the run expects of itself, in the map's unit."""
    camera: Camera
    """The camera that the poses are for: as given, refined or found."""
    map: Map
    unjoined: list[Trajectory]
    """Those in other parts of the map."""

    def __init__(self, outcome: _native.Outcome) -> None:
        self.verdict, self.reasons = outcome["verdict"], outcome["reasons"]
        self.camera, self.map = Camera._of(outcome["camera"]), Map(outcome["map"])
        self.expected_error = outcome["expected_error"]
        empty: _native.Trajectory = {"part": None, "poses": ([], b""), "covariances": b"", "gauge": (None, None)}
        main, *others = outcome["trajectories"] or [empty]
        super().__init__(main, self.map)
        self.unjoined = [Trajectory(other, self.map) for other in others]

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.verdict}, {len(self.poses)} poses, {len(self.points)} points>"


class RunResult(Result):
    """The result of `run`. It prints as the command line's summary, and a notebook shows its report."""

    summary: dict[str, Any]
    """What `summary.json` holds."""
    report: str
    """What `report.html` holds."""

    def __init__(self, outcome: _native.Outcome) -> None:
        super().__init__(outcome)
        run = outcome["run"]
        assert run is not None
        self.summary, self.report, self._text = json.loads(run["summary"]), run["report"], run["text"]

    def __str__(self) -> str:
        return self._text.rstrip()

    def _repr_html_(self) -> str:
        # The frame keeps the report's styles and scripts apart from the notebook's.
        style = "width: 100%; height: 44rem; border: 0"
        return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{html.escape(self.report)}"></iframe>'
