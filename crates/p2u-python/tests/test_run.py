import html
import multiprocessing
import os
import pickle
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import typing
from pathlib import Path
from typing import Any

import numpy as np
import p2u
import pytest
from conftest import Walk, command, write_pgm
from p2u._run import RunOptions


def test_the_poses_are_the_command_lines(walk: Walk, result: p2u.RunResult, tmp_path: Path) -> None:
    assert command("run", walk.folder, "--out", tmp_path).returncode == 0
    rows = np.loadtxt(tmp_path / "trajectory.tum")
    assert result.verdict == "good"
    assert result.timestamps.tolist() == walk.simulation.timestamps.tolist()
    np.testing.assert_allclose(result.poses[:, :3, 3], rows[:, 1:4], atol=1e-9)
    axis, w = rows[:, None, 4:7], rows[:, 7, None, None]
    turned_axes = np.eye(3) + 2 * np.cross(axis, np.cross(axis, np.eye(3)) + w * np.eye(3))
    np.testing.assert_allclose(result.poses[:, :3, :3], turned_axes.transpose(0, 2, 1), atol=1e-8)
    assert (result.poses[:, 3] == [0, 0, 0, 1]).all()
    covariances = np.loadtxt(tmp_path / "covariance.csv", delimiter=",", skiprows=1)[:, 2:]
    upper = np.triu_indices(6)
    np.testing.assert_allclose(result.covariances[:, upper[0], upper[1]], covariances, rtol=1e-6, atol=1e-18)
    assert result.points.shape == (result.summary["points"], 3)


def test_files_are_written_only_if_asked(walk: Walk, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    assert p2u.run(walk.folder, walk.simulation.camera, stride=2, scale=0.5).camera.width == 192
    assert not list(tmp_path.iterdir())
    result = p2u.run(walk.folder, out="-a b,c", export=["ply", "euroc"], save_map="-map.p2u", stride=2)
    assert {"trajectory.tum", "points.ply", "trajectory-euroc.csv"} <= set(os.listdir("-a b,c"))
    assert p2u.Map.load("-map.p2u").points().shape == result.points.shape


def test_a_notebook_shows_the_report(result: p2u.RunResult) -> None:
    frame = re.fullmatch(r'<iframe [^>]*srcdoc="([^"]*)"></iframe>', result._repr_html_())
    assert frame is not None
    assert html.unescape(frame[1]) == result.report
    assert result.report.lower().startswith("<!doctype html>")
    assert str(result).startswith("Verdict    good")


def test_a_result_can_be_pickled(result: p2u.RunResult) -> None:
    copy = pickle.loads(pickle.dumps(result))
    assert copy.camera == result.camera
    np.testing.assert_array_equal(copy.poses, result.poses)
    np.testing.assert_allclose(copy.map.points(), result.points, atol=1e-5)


def test_progress_goes_to_a_bar_or_a_function(walk: Walk, capsys: pytest.CaptureFixture[str]) -> None:
    calls = []
    p2u.run(walk.folder, stride=4, progress=lambda done, total: calls.append((done, total)))
    assert calls[-1] == (10, 10)
    assert capsys.readouterr().err == ""
    p2u.run(walk.folder, stride=4, progress=True)
    assert "10/10" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (p2u.CalibrationError, "camera", "missing.yaml"),
        (p2u.FileError, "load_map", __file__),
        (p2u.FileError, "mask", "missing.png"),
        (p2u.InputError, "scale", 2),
        (p2u.InputError, "estimator", "best"),
        (p2u.InputError, "colours", 1),
    ],
)
def test_errors_have_a_kind_and_the_command_lines_message(
    walk: Walk, tmp_path: Path, kind: type[p2u.Error], name: str, value: Any
) -> None:
    with pytest.raises(kind) as caught:
        p2u.run(walk.folder, **{name: value})
    printed = command("run", walk.folder, "--out", tmp_path, f"--{name.replace('_', '-')}={value}").stderr
    assert f"error: {caught.value}\n" in printed


def test_a_run_that_fails_midway_keeps_its_result(walk: Walk, tmp_path: Path) -> None:
    folder = shutil.copytree(walk.folder, tmp_path / "walk")
    write_pgm(folder / "30.pgm", np.zeros((8, 8), np.uint8))
    with pytest.raises(p2u.Error, match=r"30\.pgm: the image is 8x8") as caught:
        p2u.run(folder)
    assert len(caught.value.result.poses) == 30


def test_a_run_that_tracks_nothing_is_empty_and_failed(walk: Walk) -> None:
    result = p2u.run(walk.folder, stride=100)
    assert (result.verdict, result.poses.shape, result.points.shape) == ("failed", (0, 4, 4), (0, 3))
    assert result.reasons


@pytest.mark.skipif(sys.platform == "win32", reason="needs a named pipe")
def test_ctrl_c_ends_a_run_that_waits_for_frames(walk: Walk, tmp_path: Path) -> None:
    os.mkfifo(pipe := tmp_path / "frames")
    (file := tmp_path / "pixels").write_bytes(b"".join(image.tobytes() for _, image in walk.frames))
    signals: list[None] = []

    def interrupt_once(done: int, _: int | None) -> None:
        if done >= 20 and not signals:
            signals.append(None)
            signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(["sh", "-c", 'exec cat "$0" - > "$1"', file, pipe], stdin=subprocess.PIPE) as camera:
        try:
            with pytest.raises(p2u.Interrupted) as caught:
                p2u.run(pipe, walk.simulation.camera, raw="384x384", fps=20, progress=interrupt_once)
        finally:
            camera.kill()
            signal.signal(signal.SIGINT, previous)
    assert caught.value.result.summary["interrupted"]
    assert len(caught.value.result.poses) >= 20


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.usefixtures("result")
def test_late_changes_to_the_threads_are_refused(walk: Walk) -> None:
    with pytest.raises(p2u.Error, match="started already"):
        p2u.set_threads(1)
    with multiprocessing.get_context("fork").Pool(1) as pool, pytest.raises(p2u.Error, match="spawn"):
        pool.apply(p2u.run, [walk.folder])


def test_the_typed_options_are_the_flags() -> None:
    flags = set(re.findall(r"--([a-z-]+)", command("run", "--help").stdout))
    others = {"camera", "out", "help", "stream", "stream-format", "strict", "threads", "verbose"}
    assert {name.replace("_", "-") for name in typing.get_type_hints(RunOptions)} == flags - others


def test_the_command_is_installed(tmp_path: Path) -> None:
    program = Path(sysconfig.get_path("scripts"), "p2u")
    demo = subprocess.run([program, "demo", "--frames", "20"], cwd=tmp_path, capture_output=True, text=True)
    assert demo.returncode == 0
    assert "20 of 20 frames" in demo.stdout
    assert [command(*words).returncode for words in (["info", tmp_path / "none"], ["fly"])] == [1, 2]
    assert command("--version").stdout == f"p2u {p2u.__version__}\n"
