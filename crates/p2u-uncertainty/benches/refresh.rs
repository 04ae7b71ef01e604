//! Refreshing the uncertainty of one point and of one keyframe.

use divan::{Bencher, black_box};
use nalgebra::{Matrix2x3, Matrix3, Vector2, Vector3};
use p2u_uncertainty::{point_error, pose_error, pose_jacobian, scatter};

fn main() {
    divan::main();
}

fn points(count: usize) -> Vec<Vector3<f64>> {
    (0..count).map(|index| index as f64).map(|turn| Vector3::new(turn.sin(), (1.7 * turn).cos(), 3.0)).collect()
}

#[divan::bench(args = [4, 32])]
fn point(bencher: Bencher, keyframes: usize) {
    let views: Vec<_> =
        points(keyframes).into_iter().map(|point| (point, point.add_scalar(1e-3).normalize())).collect();
    let rotation = Matrix3::identity();
    bencher.bench(|| scatter(black_box(&views).iter().map(|(point, bearing)| point_error(&rotation, point, bearing))));
}

#[divan::bench(args = [500])]
fn keyframe(bencher: Bencher, count: usize) {
    let (points, projection) = (points(count), Matrix2x3::new(60.0, 0.0, -5.0, 0.0, 60.0, 5.0));
    let error = |point| pose_error(&pose_jacobian(&projection, point), &Vector2::new(0.1, -0.2));
    bencher.bench(|| scatter(black_box(&points).iter().filter_map(error)));
}
