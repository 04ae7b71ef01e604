//! Each operation on 1000 poses, by `Se3` and by sophus's bare formulas.

use divan::{Bencher, black_box};
use p2u_geometry::nalgebra::{SVector, Vector3, Vector6};
use p2u_geometry::{Random, Se3};
use sophus_lie::{IsLieGroupImpl, Isometry3Impl};

type Lie = Isometry3Impl<f64, 1, 0, 0>;
type Parameters = SVector<f64, 7>;

fn main() {
    divan::main();
}

fn each<P, T>(bencher: Bencher, exp: impl Fn(Vector6<f64>) -> P, operation: impl Fn(&P, &P) -> T) {
    let mut random = Random::new(1);
    let poses: Vec<P> = (0..1001).map(|_| exp(Vector6::from_fn(|_, _| random.normal()))).collect();
    bencher.bench_local(|| poses.windows(2).for_each(|pair| _ = black_box(operation(&pair[0], &pair[1]))));
}

fn compare<A, B>(
    bencher: Bencher,
    by: &str,
    ours: impl Fn(&Se3, &Se3) -> A,
    theirs: impl Fn(&Parameters, &Parameters) -> B,
) {
    match by {
        "ours" => each(bencher, |tangent| Se3::exp(&tangent), ours),
        _ => each(bencher, Lie::exp, theirs),
    }
}

#[divan::bench(args = ["ours", "sophus"])]
fn product(bencher: Bencher, by: &str) {
    compare(bencher, by, |a, b| a * b, |a, b| Lie::group_mul(a, *b));
}

#[divan::bench(args = ["ours", "sophus"])]
fn inverse(bencher: Bencher, by: &str) {
    compare(bencher, by, |a, _| a.inverse(), |a, _| Lie::inverse(a));
}

#[divan::bench(args = ["ours", "sophus"])]
fn moving_a_point(bencher: Bencher, by: &str) {
    compare(bencher, by, |a, b| a * b.translation(), |a, b| Lie::transform(a, Vector3::new(b[4], b[5], b[6])));
}
