from pathlib import Path

import numpy as np
import p2u
import pytest

FISHEYE = p2u.Camera("kannala-brandt", [150, 150, 319.5, 239.5, 0, 0, 0, 0], 640, 480)

KALIBR = """
cam0:
  camera_model: pinhole
  intrinsics: [400, 410, 320, 240]
  distortion_model: equidistant
  distortion_coeffs: [0.01, 0, 0, 0]
  resolution: [640, 480]
  T_cam_imu: [[0, -1, 0, 0.1], [0, 0, -1, 0], [1, 0, 0, 0], [0, 0, 0, 1]]
"""


def test_arrays_of_any_shape_project_and_come_back() -> None:
    pixels = np.mgrid[0:640:40, 0:480:40].T
    rays = FISHEYE.unproject(pixels)
    assert rays.shape == (12, 16, 3)
    assert (rays[..., 2] < 0).any()
    np.testing.assert_allclose(np.linalg.norm(rays, axis=-1), 1)
    np.testing.assert_allclose(FISHEYE.project(3 * rays), pixels, atol=1e-6)
    np.testing.assert_allclose(FISHEYE.project([1, 0, 0]), [319.5 + 150 * np.pi / 2, 239.5])
    assert FISHEYE.project(np.zeros((0, 3))).shape == (0, 2)


def test_what_the_lens_does_not_see_is_nan() -> None:
    assert np.isnan(FISHEYE.project([[0.0, 0, 0], [np.nan, 0, 1]])).all()
    assert np.isnan(FISHEYE.unproject([[1e6, 0], [np.inf, 0]])).all()


def test_a_calibration_loads_and_saves(tmp_path: Path) -> None:
    (tmp_path / "camchain.yaml").write_text(KALIBR)
    camera = p2u.Camera.load(tmp_path / "camchain.yaml")
    assert (camera.model, camera.width, camera.parameters["fy"]) == ("kannala-brandt", 640, 410)
    assert camera.body_from_camera is not None
    expected = np.array([[0, 0, 1, 0], [-1, 0, 0, 0.1], [0, -1, 0, 0], [0, 0, 0, 1]])
    np.testing.assert_allclose(camera.body_from_camera, expected, atol=1e-12)
    assert p2u.Camera.load(tmp_path / "camchain.yaml", image_size=(320, 240)) == camera.resized(320, 240) != camera
    camera.save(tmp_path / "camera.toml")
    assert p2u.Camera.load(tmp_path / "camera.toml") == camera


def test_bad_input_is_named() -> None:
    with pytest.raises(p2u.CalibrationError, match=r"missing\.yaml"):
        p2u.Camera.load("missing.yaml")
    with pytest.raises(p2u.CalibrationError, match="lomo"):
        p2u.Camera("lomo", [], 640, 480)
    with pytest.raises(p2u.CalibrationError, match="-1x480"):
        FISHEYE.resized(-1, 480)
    with pytest.raises(p2u.InputError, match=r"\(\.\.\., 3\), not \(3, 2\)"):
        FISHEYE.project(np.zeros((3, 2)))
