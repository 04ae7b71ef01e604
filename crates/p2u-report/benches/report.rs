//! What a run pays for its report and its live view.

#[path = "../examples/synthetic/invented.rs"]
mod invented;

use divan::Bencher;
use p2u_report::{Frame, LiveView, Scene, Status};

fn main() {
    divan::main();
}

/// The arguments are frames and points.
#[divan::bench(args = [(2800, 30_000), (15_000, 400_000)], sample_count = 20)]
fn html(bencher: Bencher, (frames, points): (usize, usize)) {
    let run = invented::run(frames, points, 1);
    bencher.bench(|| p2u_report::html(&run));
}

#[divan::bench]
fn publish_unwatched(bencher: Bencher) {
    let view = LiveView::start(0, "bench").expect("a free port");
    bencher.bench(|| {
        view.publish_frame(Frame::new(0, Status::Lost));
        view.publish_scene(Scene::default);
    });
}
