//! The time of a two-view call on 500 pairs, of which 30% are wrong.

#[path = "../tests/two_views/scenes.rs"]
mod scenes;

use divan::Bencher;
use p2u_geometry::{TwoViewOptions, epipolar_inliers, reconstruct_two_views};
use scenes::{FISHEYE, Setup, Shape};

fn main() {
    divan::main();
}

#[divan::bench(args = ["still", "rotating", "room", "plane", "pinhole", "all wrong"])]
fn reconstruct(bencher: Bencher, case: &str) {
    let setup = match case {
        "still" => Setup { travel: [0.0; 3], turn: 0.0, ..FISHEYE },
        "rotating" => Setup { travel: [0.0; 3], ..FISHEYE },
        "plane" => Setup { shape: Shape::Plane([0.0, 0.7, 0.7]), ..FISHEYE },
        "pinhole" => Setup { field: (0.0, 28.0), focal: 580.0, travel: [0.2, 0.0, 0.0], ..FISHEYE },
        "all wrong" => Setup { wrong: 1.0, ..FISHEYE },
        _ => FISHEYE,
    };
    let pairs = setup.generate(0).1;
    bencher.bench(|| reconstruct_two_views(&pairs, &TwoViewOptions::default()));
}

#[divan::bench(args = [0.3, 1.0])]
fn epipolar_check(bencher: Bencher, wrong: f64) {
    let pairs = Setup { wrong, ..FISHEYE }.generate(0).1;
    bencher.bench(|| epipolar_inliers(&pairs, 0));
}
