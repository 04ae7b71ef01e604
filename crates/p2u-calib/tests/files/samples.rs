//! The same few 640x480 cameras in every format. The body is turned 90° about z, and the camera is at (1, 2, 3) in it.

pub(crate) const PINHOLE: &[f64] = &[400.0, 410.0, 320.5, 240.25, -0.2, 0.05, 0.001, 0.002, 0.0];
pub(crate) const FISHEYE: &[f64] = &[200.0, 210.0, 320.5, 240.25, 0.01, 0.002, -0.003, 0.0004];
pub(crate) const UNIFIED: &[f64] = &[600.0, 610.0, 320.5, 240.25, 1.2, -0.2, 0.05, 0.001, 0.002];
pub(crate) const DOUBLE_SPHERE: &[f64] = &[200.0, 210.0, 320.5, 240.25, -0.1, 0.6];

pub(crate) const KALIBR: &str = "\
cam0:
  T_cam_imu:
  - [0, 1, 0, -2]
  - [-1, 0, 0, 1]
  - [0, 0, 1, -3]
  - [0, 0, 0, 1]
  camera_model: pinhole
  distortion_coeffs: [0.01, 0.002,
    -0.003, 0.0004]
  distortion_model: equidistant
  intrinsics: [200, 210, 320.5, 240.25]
  resolution: [640, 480]
cam1:
  T_imu_cam: [[0, -1, 0, 1], [1, 0, 0, 2], [0, 0, 1, 3], [0, 0, 0, 1]]
  camera_model: omni
  distortion_coeffs: [-0.2, 0.05, 0.001, 0.002]
  distortion_model: radtan
  intrinsics: [1.2, 600, 610, 320.5, 240.25]
  resolution: [640, 480]
cam2:
  camera_model: ds
  distortion_coeffs: []
  distortion_model: none
  intrinsics: [-0.1, 0.6, 200, 210, 320.5, 240.25]
  resolution: [640, 480]
";

pub(crate) const EUROC: &str = "\
sensor_type: camera
T_BS:
  cols: 4
  rows: 4
  data: [0, -1, 0, 1, 1, 0, 0, 2, 0, 0, 1, 3, 0, 0, 0, 1]
resolution: [640, 480]
camera_model: pinhole
intrinsics: [400, 410, 320.5, 240.25] #fu, fv, cu, cv
distortion_model: radial-tangential
distortion_coefficients: [-0.2, 0.05, 0.001, 0.002]
";

pub(crate) const BASALT: &str = r#"{"value0": {
  "T_imu_cam": [{"px": 1, "py": 2, "pz": 3, "qx": 0, "qy": 0, "qz": 0.70710678, "qw": 0.70710678}],
  "intrinsics": [
    {"camera_type": "ds", "intrinsics": {"fx": 200, "fy": 210, "cx": 320.5, "cy": 240.25, "xi": -0.1, "alpha": 0.6}},
    {"camera_type":"ucm","intrinsics":{"fx":200,"fy":210,"cx":320.5,"cy":240.25,"alpha":0.6}}
  ],
  "resolution": [[640, 480], [640, 480]]
}}"#;

pub(crate) const VINS: &str = "\
%YAML:1.0
---
model_type: KANNALA_BRANDT
image_width: 640
image_height: 480
projection_parameters: {k2: 0.01, k3: 0.002, k4: -0.003, k5: 0.0004, mu: 200, mv: 210, u0: 320.5, v0: 240.25}
estimate_extrinsic: 0
extrinsicRotation: !!opencv-matrix
   data: [0, -1, 0, 1, 0, 0, 0, 0, 1]
extrinsicTranslation: !!opencv-matrix
   data: [1, 2, 3]
";

pub(crate) const MEI: &str = "\
model_type: Mei
image_width: 640
image_height: 480
mirror_parameters: {xi: 1.2}
distortion_parameters: {k1: -0.2, k2: 0.05, p1: 0.001, p2: 0.002}
projection_parameters: {gamma1: 600, gamma2: 610, u0: 320.5, v0: 240.25}
";

/// `-100 + ρ² / 400` is the stereographic lens `ρ = 200 tan(θ / 2)`, and the inverse is that function's series.
pub(crate) const LF_VIO: &str = "\
%YAML:1.0
model_type: scaramuzza
image_width: 640
image_height: 480
poly_parameters:
   p0: -100
   p1: 0
   p2: 2.5e-03
inv_poly_parameters: {p0: 200, p1: 200, p10: 0, p2: 100, p3: 66.67, p4: 41.67, p5: 26.67, p6: 16.94, p7: 10.79, p8: 6.87, p9: 4.37}
affine_parameters: {ac: 1.01, ad: 0.02, ae: 0.03, cx: 320.5, cy: 240.25}
center_x: 315
center_y: 245
max_r: 230
min_r: 80
";

pub(crate) const OCAMCALIB: &str = "\
#forward

3 -1.0e+002 0.0 2.5e-003

#inverse
10 200 200 100 66.67 41.67 26.67 16.94 10.79 6.87 4.37
240.25 320.5
1.01 0.02 0.03
480 640
";

pub(crate) const STELLA: &str = "\
Camera:
  model: \"equirectangular\"
  cols: 640
  rows: 320
Preprocessing:
  mask_rectangles:
    - [0.0, 0.25, 0.5, 1.0]
";

pub(crate) const OPENVSLAM: &str = "\
Camera.model: \"fisheye\"\nCamera.cols: 640\nCamera.rows: 480
Camera.fx: 200\nCamera.fy: 210\nCamera.cx: 320.5\nCamera.cy: 240.25
Camera.k1: 0.01\nCamera.k2: 0.002\nCamera.k3: -0.003\nCamera.k4: 0.0004
";

pub(crate) const ORB_SLAM3: &str = "\
%YAML:1.0
Camera.type: \"PinHole\"\nCamera.width: 640\nCamera.height: 480\nCamera.newWidth: 300\nViewer.PointSize:2
Camera1.fx: 400\nCamera1.fy: 410\nCamera1.cx: 320.5\nCamera1.cy: 240.25
Camera1.k1: -0.2\nCamera1.k2: 0.05\nCamera1.p1: 0.001\nCamera1.p2: 0.002
Camera2.fx: 401\nCamera2.fy: 411\nCamera2.cx: 321\nCamera2.cy: 241
IMU.T_b_c1: !!opencv-matrix
  data: [0, -1, 0, 1,
  1, 0, 0, 2, 0, 0, 1, 3, 0, 0, 0, 1
]
Stereo.T_c1_c2: !!opencv-matrix
  data:[1, 0, 0, 0.5, 0, 1, 0, 0, 0, 0, 1, 0]
";

pub(crate) const ROS: &str = "\
image_width: 640
image_height: 480
camera_name: front
camera_matrix: {rows: 3, cols: 3, data: [200, 0, 320.5, 0, 210, 240.25, 0, 0, 1]}
distortion_model: equidistant
distortion_coefficients: {rows: 1, cols: 4, data: [0.01, 0.002, -0.003, 0.0004]}
projection_matrix: {rows: 3, cols: 4, data: [90, 0, 300, 0, 0, 90, 200, 0, 0, 0, 1, 0]}
";

pub(crate) const ROS_MESSAGE: &str = "\
header:
  seq: 1
height: 480
width: 640
distortion_model: \"plumb_bob\"
D: [-0.2, 0.05, 0.001, 0.002, 0.0]
K: [400, 0, 320.5, 0, 410, 240.25, 0, 0, 1]
P: [90, 0, 300, 0, 0, 90, 200, 0, 0, 0, 1, 0]
roi: {width: 0, height: 0}
---
header:
  seq: 2
height: 480
---
";

pub(crate) const ROS_INI: &str = "\
# oST version 5.0 parameters
[image]\n\nwidth\n640\n\nheight\n480\n\n[narrow_stereo]
camera matrix\n400 0 320.5\n0 410 240.25\n0 0 1\n\ndistortion\n-0.2 0.05 0.001 0.002 0
";

pub(crate) const OPENCV_XML: &str = r#"<?xml version="1.0"?>
<opencv_storage>
<calibration_time>"Mon Jan 1"</calibration_time>
<image_Width>640</image_Width><image_Height>480</image_Height><board_width>9</board_width>
<fisheye_model>1</fisheye_model>
<Camera_Matrix type_id="opencv-matrix"><rows>3</rows><cols>3</cols><dt>d</dt>
  <data>2.0e+02 0. 320.5 0. 210. <!-- a comment --> 240.25
    0. 0. 1.</data></Camera_Matrix>
<Distortion_Coefficients type_id="opencv-matrix"><rows>4</rows><cols>1</cols><dt>d</dt>
  <data>0.01 0.002 -0.003 0.0004</data></Distortion_Coefficients>
</opencv_storage>
"#;

pub(crate) const OPENCV_JSON: &str = r#"{
    "mtx": [[400, 0, 320.5], [0, 410, 240.25], [0, 0, 1]],
    // OpenCV writes comments into JSON.
    "new_mtx": [[90, 0, 300], [0, 90, 200], [0, 0, 1]],
    "dist": [[-0.2, 0.05, 0.001, 0.002, 0]], "roi": [0, 0, 600, 400], "image_size": [640, 480]
}"#;

pub(crate) const OPENCV_STEREO: &str = "\
%YAML:1.0
imageSize: [640, 480]
M1: {rows: 3, cols: 3, data: [300, 0, 320, 0, 300, 240, 0, 0, 1]}
D1: {rows: 1, cols: 5, data: [0, 0, 0, 0, 0]}
M2: {rows: 3, cols: 3, data: [400, 0, 320.5, 0, 410, 240.25, 0, 0, 1]}
D2: {rows: 1, cols: 14, data: [-0.2, 0.05, 0.001, 0.002, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]}
R: {rows: 3, cols: 3, data: [1, 0, 0, 0, 1, 0, 0, 0, 1]}
";

pub(crate) const OPENCV_OMNIDIR: &str = "\
resolution: [640, 480]
K: [600, 0, 320.5, 0, 610, 240.25, 0, 0, 1]
D: [-0.2, 0.05, 0.001, 0.002]
xi: {rows: 1, cols: 1, data: [1.2]}
";

pub(crate) const COLMAP: &str = "\
# CAMERA_ID, MODEL, WIDTH, HEIGHT, PARAMS[]
10 SIMPLE_RADIAL 640 480 400 321 240.75 -0.2
2 OPENCV_FISHEYE 640 480 200 210 321 240.75 0.01 0.002 -0.003 0.0004
1 OPENCV 640 480 400 410 321 240.75 -0.2 0.05 0.001 0.002
";

pub(crate) const KITTI: &str = "\
P0: 400 0 320.5 0 0 410 240.25 0 0 0 1 0
P1: 400 0 320.5 -200 0 410 240.25 0 0 0 1 0
Tr: 0 -1 0 0 0 0 -1 0 1 0 0 0
";

pub(crate) const TOML: &str = "\
model = \"kannala-brandt\"\nwidth = 640\nheight = 480
fx = 200\nfy = 210\ncx = 320.5\ncy = 240.25\nk1 = 0.01\nk2 = 2e-3\nk3 = -0.003\nk4 = 0.0004
[body_from_camera]\ntranslation = [1, 2, 3]\nquaternion_xyzw = [0, 0, 0.70710678, 0.70710678]
";

/// Every sample that loads with no options.
pub(crate) const COMPLETE: [&str; 19] = [
    KALIBR,
    EUROC,
    BASALT,
    VINS,
    MEI,
    LF_VIO,
    OCAMCALIB,
    STELLA,
    OPENVSLAM,
    ORB_SLAM3,
    ROS,
    ROS_MESSAGE,
    ROS_INI,
    OPENCV_XML,
    OPENCV_JSON,
    OPENCV_STEREO,
    OPENCV_OMNIDIR,
    COLMAP,
    TOML,
];
