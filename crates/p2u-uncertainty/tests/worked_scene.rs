//! One worked scene, with rays past 90°. The expected values were computed in NumPy with numeric Jacobians.

use nalgebra::{Matrix2, Matrix2x3, Matrix3, Matrix6, SMatrix, Vector2, Vector3};
use p2u_uncertainty::*;

// TUM-VI's Kannala-Brandt calibration (Schubert et al., CC BY 4.0).
const FOCAL: [f64; 2] = [190.97847715128717, 190.9733070521226];
const CENTRE: [f64; 2] = [254.93170605935475, 256.8974428996504];
const DISTORTION: [f64; 4] =
    [0.0034823894022493434, 0.0007150348452162257, -0.0020532361418706202, 0.00020293673591811182];

const CAMERA_FROM_WORLD: [[[f64; 4]; 3]; 4] = [
    [
        [0.998151064872378, 0.041099464922737, 0.044780416224087, -0.138239919960661],
        [-0.04109119865773, 0.999154788471302, -0.001105471727138, -0.065376407400329],
        [-0.044788001596507, -0.000736653197411, 0.998996242362832, -0.145690132071624],
    ],
    [
        [0.977155174255239, 0.074170241205801, 0.199164607161228, -0.084282777360335],
        [-0.07236355379386, 0.997244374465995, -0.016345448242556, 0.076430605181345],
        [-0.199828129923031, 0.001559780561591, 0.979829722745776, 0.062651102465027],
    ],
    [
        [0.990266487277864, 0.003271708363321, -0.139145895012194, 0.108372458164486],
        [-0.005474981998896, 0.999865583314851, -0.015454445139324, -0.201355102365301],
        [0.139076629044822, 0.016065840371359, 0.990151291483625, -0.062763829682033],
    ],
    [
        [0.94405084036338, 0.294502172495071, -0.148446896918995, -0.065512071043401],
        [-0.240229846398277, 0.922448369991646, 0.302288976972723, -0.174631742475988],
        [0.225959358533024, -0.249714787498534, 0.941586370544894, 0.06107269460841],
    ],
];
const POINTS: [[f64; 3]; 7] = [
    [0.451, -0.214, 2.168],
    [2.052, 2.152, 0.039],
    [-0.935, 0.529, 1.105],
    [-1.298, -1.589, -0.014],
    [0.153, 1.076, 3.157],
    [1.141, -0.888, 0.797],
    [-0.216, -0.142, 1.337],
];
const PIXELS_IN_POSE_0: [[f64; 2]; 7] = [
    [292.54, 228.62],
    [470.76, 474.73],
    [110.86, 329.05],
    [45.03, 34.18],
    [266.23, 317.46],
    [414.13, 97.87],
    [208.52, 226.87],
];
const PIXELS_OF_POINT_1: [[f64; 2]; 4] = [[470.76, 474.73], [478.02, 478.35], [461.6, 444.78], [514.43, 394.8]];

const COVARIANCE_OF_POINT_1: [[f64; 3]; 3] = [
    [5.0042221441942426e-05, -5.559587014816071e-05, -6.172851418635002e-05],
    [-5.559587014816071e-05, 6.185340776442991e-05, 6.314296635866792e-05],
    [-6.172851418635002e-05, 6.314296635866792e-05, 0.000634387803934725],
];
const COVARIANCE_OF_POSE_0: [[f64; 6]; 6] = [
    [
        2.1801567913415178e-05,
        -1.5896978012173307e-05,
        5.15917217449245e-06,
        -1.8652391918802228e-06,
        1.8381554041635524e-07,
        1.605088813624314e-06,
    ],
    [
        -1.5896978012173307e-05,
        1.9717018821545e-05,
        -4.286689236573753e-06,
        3.3044292402919776e-06,
        -1.8157082440518586e-06,
        -5.144044916855595e-06,
    ],
    [
        5.15917217449245e-06,
        -4.286689236573753e-06,
        3.821020818404489e-06,
        -5.004031987782242e-07,
        -9.292250306752426e-09,
        3.6809474362636914e-06,
    ],
    [
        -1.8652391918802228e-06,
        3.3044292402919776e-06,
        -5.004031987782242e-07,
        7.408897027154672e-07,
        -1.5093366232864758e-07,
        -8.902376793772397e-07,
    ],
    [
        1.8381554041635524e-07,
        -1.8157082440518586e-06,
        -9.292250306752426e-09,
        -1.5093366232864758e-07,
        1.477670699941531e-06,
        7.638584307865326e-07,
    ],
    [
        1.605088813624314e-06,
        -5.144044916855595e-06,
        3.6809474362636914e-06,
        -8.902376793772397e-07,
        7.638584307865326e-07,
        5.894786112167605e-06,
    ],
];
const TRACKING_COVARIANCE: [[f64; 2]; 2] =
    [[3.620542811222418, 0.4648127778754737], [0.46481277787547387, 2.708462811953148]];
const FIXED_KEYFRAME_COVARIANCE: [[f64; 2]; 2] =
    [[2.6847765052431827, 0.35726582141572993], [0.35726582141573, 1.7219136876214487]];

fn radius(angle: f64) -> f64 {
    angle * DISTORTION.iter().rev().chain(&[1.0]).fold(0.0, |sum, k| sum * angle * angle + k)
}

fn project(point: Vector3<f64>) -> Vector2<f64> {
    let ideal = point.xy().normalize() * radius(point.xy().norm().atan2(point.z));
    ideal.component_mul(&Vector2::from(FOCAL)) + Vector2::from(CENTRE)
}

fn unproject(pixel: [f64; 2]) -> Vector3<f64> {
    let ideal = (Vector2::from(pixel) - Vector2::from(CENTRE)).component_div(&Vector2::from(FOCAL));
    let angle = (0..100).fold(ideal.norm(), |angle, _| angle + ideal.norm() - radius(angle));
    (ideal.normalize() * angle.sin()).push(angle.cos())
}

fn d_pixel_d_point(point: Vector3<f64>) -> Matrix2x3<f64> {
    let steps = [Vector3::x(), Vector3::y(), Vector3::z()].map(|axis| axis * 1e-5);
    Matrix2x3::from_columns(&steps.map(|step| (project(point + step) - project(point - step)) / 2e-5))
}

fn rotation(pose: usize) -> Matrix3<f64> {
    Matrix3::from_fn(|row, column| CAMERA_FROM_WORLD[pose][row][column])
}

fn in_camera(pose: usize, point: usize) -> Vector3<f64> {
    rotation(pose) * Vector3::from(POINTS[point]) + Vector3::from(CAMERA_FROM_WORLD[pose].map(|row| row[3]))
}

fn covariance_of_point_1() -> Matrix3<f64> {
    let error = |pose| point_error(&rotation(pose), &in_camera(pose, 1), &unproject(PIXELS_OF_POINT_1[pose]));
    scatter((0..4).map(error)).unwrap()
}

fn covariance_of_pose_0() -> Matrix6<f64> {
    let error = |index| {
        let point = in_camera(0, index);
        let residual = Vector2::from(PIXELS_IN_POSE_0[index]) - project(point);
        pose_error(&pose_jacobian(&d_pixel_d_point(point), &point), &residual).unwrap()
    };
    scatter((0..7).map(error)).unwrap()
}

#[track_caller]
fn assert_close<const N: usize>(found: SMatrix<f64, N, N>, expected: [[f64; N]; N]) {
    let close = found.zip_map(&SMatrix::from(expected), |a, b| (a - b).abs() <= 1e-6 * b.abs());
    assert!(close.iter().all(|&close| close), "{found:e} is not {expected:?}");
}

#[test]
fn point_and_pose_uncertainty() {
    assert!(in_camera(0, 1).z < 0.0);
    assert_close(covariance_of_point_1(), COVARIANCE_OF_POINT_1);
    assert_close(covariance_of_pose_0(), COVARIANCE_OF_POSE_0);
}

#[test]
fn residual_covariances() {
    let (point, pixel_covariance) = (in_camera(0, 1), Matrix2::identity() * 1.44);
    let (by_point, by_pose) = (d_pixel_d_point(point), pose_jacobian(&d_pixel_d_point(point), &point));
    let tracking = fixed_point_covariance(&by_point, &rotation(0), &covariance_of_point_1(), &pixel_covariance);
    assert_close(tracking, TRACKING_COVARIANCE);
    assert_close(
        fixed_pose_covariance(&by_pose, &covariance_of_pose_0(), &pixel_covariance),
        FIXED_KEYFRAME_COVARIANCE,
    );
}
