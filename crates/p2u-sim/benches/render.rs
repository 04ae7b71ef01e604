//! The time to render a frame, and to set up a sequence and paint what its first frame sees.

use divan::Bencher;
use p2u_sim::Sequence;

fn main() {
    divan::main();
}

fn sequence(name: &str) -> Sequence {
    match name {
        "annular" => Sequence::annular_flight(0),
        "corridor" => Sequence::corridor_loop(0),
        _ => Sequence::fisheye_room(0),
    }
}

#[divan::bench(args = ["room", "corridor", "annular"], sample_count = 40)]
fn frame(bencher: Bencher, name: &str) {
    let sequence = sequence(name);
    sequence.frame(0);
    bencher.bench(|| sequence.frame(0));
}

#[divan::bench(args = ["room", "corridor"], sample_count = 3)]
fn first_frame(name: &str) -> image::GrayImage {
    sequence(name).frame(0)
}
