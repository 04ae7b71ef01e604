//! Reading one image file, against the `image` crate's general route to grey.
//!
//! The images are synthetic. To add files of your own, list them in `P2U_BENCH_IMAGES` as in `PATH`.

use std::path::{Path, PathBuf};
use std::{env, fmt};

use image::{DynamicImage, GrayImage, Luma};
use p2u_geometry::Random;

fn main() {
    divan::main();
}

struct Sample(PathBuf);

impl fmt::Display for Sample {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.file_name().unwrap_or_default().display().fmt(f)
    }
}

/// Shading, edges and sensor noise, which compress about as a photograph does.
fn scene(width: u32, height: u32) -> DynamicImage {
    let mut random = Random::new(1);
    let pixel = |x: u32, y: u32| {
        let shading = 50.0 * (f64::from(x) * 0.02).sin() * (f64::from(y) * 0.03).cos();
        Luma([(90.0 + shading + f64::from((x / 23 + y / 31) % 3) * 30.0 + 2.5 * random.normal()) as u8])
    };
    GrayImage::from_fn(width, height, pixel).into()
}

fn samples() -> Vec<Sample> {
    let synthetic = [
        ("grey-512x512.png", scene(512, 512)),
        ("grey-1280x960.png", scene(1280, 960)),
        ("grey16-512x512.png", scene(512, 512).into_luma16().into()),
        ("grey-752x480.jpg", scene(752, 480)),
        ("colour-752x480.jpg", scene(752, 480).into_rgb8().into()),
    ];
    let save = |(name, image): (&str, DynamicImage)| {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        image.save(&path).unwrap();
        path
    };
    let own = env::var_os("P2U_BENCH_IMAGES");
    synthetic.into_iter().map(save).chain(own.iter().flat_map(env::split_paths)).map(Sample).collect()
}

#[divan::bench(args = samples())]
fn read_image(sample: &Sample) -> DynamicImage {
    p2u_io::read_image(&sample.0).unwrap()
}

#[divan::bench(args = samples())]
fn image_crate(sample: &Sample) -> DynamicImage {
    let image = image::open(&sample.0).unwrap();
    if image.color().has_color() { image.into_luma8().into() } else { image }
}
