//! The cost of a pyramid and of one alignment.

use divan::{Bencher, black_box};
use image::{GrayImage, Luma};
use nalgebra::{Matrix2, Vector2};
use p2u_align::{Pyramid, Template};

fn main() {
    divan::main();
}

fn image(side: u32) -> GrayImage {
    GrayImage::from_fn(side, side, |x, y| {
        Luma([(128.0 + 50.0 * ((x as f32 * 0.7).sin() + (y as f32 * 0.6).sin())) as u8])
    })
}

#[divan::bench(args = [512, 1024])]
fn pyramid(bencher: Bencher, side: u32) {
    bencher.with_inputs(|| image(side)).bench_values(Pyramid::new);
}

#[divan::bench]
fn align(bencher: Bencher) {
    let pyramid = Pyramid::new(image(512));
    let template = Template::cut(&pyramid, 0, &Vector2::new(200.0, 200.0)).expect("the patch is inside the image");
    bencher.bench(|| template.align(&pyramid, &black_box(Vector2::new(200.4, 199.7)), &Matrix2::identity()));
}
