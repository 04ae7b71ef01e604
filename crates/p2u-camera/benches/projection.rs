//! The time to project or unproject a thousand points spread over the image.

#[path = "../tests/lenses/samples.rs"]
mod samples;

use divan::{Bencher, black_box};
use nalgebra::{Vector2, Vector3};
use p2u_camera::Camera;

const LENSES: [&str; 7] =
    ["barrel pinhole", "fisheye", "mirror", "extended unified", "double sphere", "annular taylor", "equirectangular"];

fn main() {
    divan::main();
}

fn time<T>(bencher: Bencher, lens: &str, work: impl Fn(&Camera, &Vector2<f64>, &Vector3<f64>) -> T + Sync) {
    let (_, camera) = samples::cameras().into_iter().find(|(name, _)| *name == lens).unwrap();
    let spread = |i: u32, step: f64, side: u32| (f64::from(i) * step).fract() * f64::from(side - 1);
    let pairs: Vec<_> = (0..)
        .map(|i| Vector2::new(spread(i, 0.754_877, camera.width()), spread(i, 0.569_840, camera.height())))
        .filter_map(|pixel| Some((pixel, camera.unproject(&pixel)? * 3.0)))
        .take(1000)
        .collect();
    bencher.bench(|| {
        for (pixel, point) in &pairs {
            black_box(work(&camera, pixel, point));
        }
    });
}

#[divan::bench(args = LENSES)]
fn project(bencher: Bencher, lens: &str) {
    time(bencher, lens, |camera, _, point| camera.project(point));
}

#[divan::bench(args = LENSES)]
fn project_with_jacobian(bencher: Bencher, lens: &str) {
    time(bencher, lens, |camera, _, point| camera.project_with_jacobian(point));
}

#[divan::bench(args = LENSES)]
fn unproject(bencher: Bencher, lens: &str) {
    time(bencher, lens, |camera, pixel, _| camera.unproject(pixel));
}
