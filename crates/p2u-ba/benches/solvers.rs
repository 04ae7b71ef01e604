//! Times of the solvers on seeded problems: `cargo bench -p p2u-ba`.

#[path = "../src/scenes.rs"]
mod scenes;

use divan::{Bencher, black_box};
use nalgebra::Vector6;
use p2u_ba::{Observation, Options, Problem, Ray, adjust, refine_pose};
use p2u_geometry::Se3;
use scenes::{chain, drifted, room, shaken, sightings, window};

/// Reports each benchmark's peak memory, which excludes the problem itself.
#[global_allocator]
static ALLOCATOR: divan::AllocProfiler = divan::AllocProfiler::system();

fn main() {
    divan::main();
}

#[divan::bench(args = [60, 300])]
fn pose_optimization(bencher: Bencher, count: usize) {
    let (sightings, start) = (sightings(&Se3::identity(), count), Se3::exp(&Vector6::repeat(0.01)));
    bencher.bench(|| refine_pose(black_box(&start), black_box(&sightings), &Options::default()));
}

/// Runs exactly four iterations, after the setup.
fn four_iterations(bencher: Bencher, problem: Problem) {
    let mut options = Options::new(4, 1);
    options.tolerance = 0.0;
    bencher
        .counter(problem.observations.len())
        .with_inputs(|| problem.clone())
        .bench_refs(|problem| adjust(problem, &options));
}

#[divan::bench]
fn local_window(bencher: Bencher) {
    four_iterations(bencher, shaken(window(), 3.0));
}

#[divan::bench(args = [300, 3000], sample_count = 3)]
fn global_chain(bencher: Bencher, keyframes: usize) {
    four_iterations(bencher, shaken(drifted(chain(keyframes, 100, 12, true), 1e-3, true), 3.0));
}

#[divan::bench(args = [60, 600], sample_count = 3)]
fn global_room(bencher: Bencher, keyframes: usize) {
    four_iterations(bencher, shaken(room(keyframes, 20 * keyframes), 3.0));
}
