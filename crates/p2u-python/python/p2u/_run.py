"""A whole recording. Its options go through the command line's parser, so the two cannot differ."""

from __future__ import annotations

import logging
import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Literal, TypedDict

from . import _native
from ._arrays import Path
from ._camera import Camera
from ._errors import InputError, Interrupted
from ._result import RunResult

if TYPE_CHECKING:
    from typing_extensions import Unpack

Progress = Callable[[int, int | None], object]

_log = logging.getLogger("p2u")
_ONLY_FOR_A_SHELL = {"help", "stream", "stream_format", "strict", "threads", "verbose"}
_SEPARATORS = {"image_size": "x", "antenna": ",", "origin": ",", "camera_up": ","}


class RunOptions(TypedDict, total=False):
    """The flags of `p2u run`."""

    mask: Path | None
    model: str | None
    image_size: tuple[int, int] | None
    readout: float | None
    topic: str | None
    camera_index: int | None
    start: float | None
    end: float | None
    stride: int
    scale: float
    fps: float | None
    raw: str | None
    orientation: Literal["stored", "shown"] | None
    rig: bool
    rig_input: Path | Sequence[Path]
    rig_topic: str | Sequence[str]
    rig_camera: Path | Sequence[Path]
    rig_mask: Path | Sequence[Path]
    imu: bool
    imu_data: Path | None
    imu_topic: str | None
    imu_calibration: Path | None
    imu_offset: float | None
    positions: Path | None
    positions_topic: str | None
    positions_offset: float | None
    antenna: tuple[float, float, float] | None
    origin: tuple[float, float, float] | None
    level: bool
    camera_up: tuple[float, float, float] | None
    camera_height: float | None
    config: Path | None
    preset: Literal["paper"] | None
    uncertainty: Literal["both", "point", "pose", "off"]
    estimator: Literal["information", "marginal", "paper"]
    seed: int
    vocabulary: Path | None
    save_map: Path | None
    load_map: Path | None
    localize: bool
    export: str | Sequence[str]
    live: bool
    view: bool
    port: int | None
    truth: Path | None
    truth_topic: str | None
    truth_frame: Literal["camera", "body"] | None


def run(
    recording: Path | Sequence[Path],
    camera: Camera | Path | None = None,
    *,
    out: Path | None = None,
    progress: bool | Progress | None = None,
    **options: Unpack[RunOptions],
) -> RunResult:
    """Tracks a recording and maps what it sees, as `p2u run` does. Read the result's `verdict` before its poses.

    Args:
        recording: A data set, a folder of images, a bag, a video, a camera or its URL; or several files in order.
        camera: A calibration, `"equirectangular"`, or `"auto"` to find the lens. By default the recording's own, or
            else `"auto"`.
        out: A folder for the command line's files. By default none is written.
        progress: Whether to show a bar; by default in a terminal or a notebook. Or a function, which is called ten
            times a second with the frames done and their total, if that is known.
        **options: The flags of `p2u run`, as in `scale=0.5, save_map="office.p2u"`.

    Raises:
        Error: Or one of its kinds. After the first frame, its `result` has the frames so far.
        Interrupted: On Ctrl-C, once the frames so far are optimised and in its `result`. A second one does not wait.
    """
    files = [recording] if isinstance(recording, str | os.PathLike) else recording
    with ExitStack() as stack:
        if isinstance(camera, Camera):
            path = os.path.join(stack.enter_context(tempfile.TemporaryDirectory()), "camera.toml")
            camera.save(path)
            camera = path
        words = [*_flags({"camera": camera, **options}), "--", *(os.fspath(file) for file in files)]
        show = stack.enter_context(_display(progress))
        job = _native.run(words, out)
        # An exception from `progress` must not leave the run going.
        stack.callback(job.interrupt)
        failure = None
        try:
            _follow(job, show)
        except KeyboardInterrupt:
            job.interrupt()
            _log.warning("finishing with the frames so far; interrupt again to abandon them")
            failure = Interrupted()
            _follow(job, show)
    outcome = job.outcome()
    result, details = RunResult(outcome), outcome["run"]
    assert details is not None
    for warning in details["warnings"]:
        _log.warning("%s", warning)
    if error := failure or details["error"]:
        error.result = result
        raise error
    return result


def _flags(options: Mapping[str, object]) -> Iterator[str]:
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if name in _ONLY_FOR_A_SHELL:
            raise InputError(f"{flag} is only for the command line")
        if value is True:
            yield flag
        elif name in _SEPARATORS and isinstance(value, Iterable) and not isinstance(value, str):
            yield f"{flag}={_SEPARATORS[name].join(map(str, value))}"
        elif value is not None and value is not False:
            for item in value if isinstance(value, tuple | list) else [value]:
                yield f"{flag}={os.fspath(item) if isinstance(item, os.PathLike) else item}"


def _follow(job: _native.Job, show: Callable[[_native.Progress], object]) -> None:
    has_ended = False
    while not has_ended:
        has_ended = job.wait()
        state = job.progress()
        for notice in state["notices"]:
            _log.warning("%s", notice)
        show(state)


@contextmanager
def _display(progress: bool | Progress | None) -> Iterator[Callable[[_native.Progress], object]]:
    if callable(progress):
        report = progress
        yield lambda state: report(state["done"], state["total"])
        return
    if progress is None:
        progress = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not progress:
        yield lambda state: None
        return

    from tqdm import tqdm

    with tqdm(unit=" frames", leave=False) as bar:

        def show(state: _native.Progress) -> None:
            bar.total, bar.n = state["total"], state["done"]
            bar.set_postfix_str(state["status"])

        yield show
