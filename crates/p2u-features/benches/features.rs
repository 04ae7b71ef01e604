//! Extraction stage by stage, and matching, on a busy synthetic image with the default 1000 features.

#[allow(dead_code)]
#[path = "../src/test_images.rs"]
mod test_images;

use divan::{Bencher, black_box};
use image::GrayImage;
use p2u_features::internals::Stages;
use p2u_features::{Extractor, ExtractorOptions, Mask, match_descriptors};

fn main() {
    divan::main();
}

fn prepare(width: u32, height: u32) -> (Extractor, GrayImage) {
    let extractor = Extractor::new(&ExtractorOptions::default(), &Mask::from_fn(width, height, |_, _| true));
    (extractor.expect("the defaults are valid"), test_images::scene(width, height, 1))
}

fn stage<T>(bencher: Bencher, run: impl Fn(&mut Stages) -> T) {
    let (extractor, image) = prepare(512, 512);
    let mut stages = Stages::new(&extractor, &image);
    bencher.bench_local(|| run(black_box(&mut stages)));
}

#[divan::bench]
fn pyramid(bencher: Bencher) {
    stage(bencher, |stages| stages.pyramid());
}

#[divan::bench]
fn fast_and_selection(bencher: Bencher) {
    stage(bencher, |stages| stages.corners());
}

#[divan::bench]
fn descriptors(bencher: Bencher) {
    stage(bencher, |stages| stages.descriptors());
}

#[divan::bench(args = [(512, 512), (1280, 960), (3840, 2160)])]
fn extract(bencher: Bencher, (width, height): (u32, u32)) {
    let (extractor, image) = prepare(width, height);
    bencher.bench(|| extractor.extract(black_box(&image)));
}

#[divan::bench]
fn match_1000_by_1000(bencher: Bencher) {
    let (extractor, image) = prepare(512, 512);
    let shifted = test_images::view(512, 512, 1, |x, y| (x + 7.5, y - 3.2));
    let [first, second] = [image, shifted].map(|image| extractor.extract(&image).expect("the sizes agree").descriptors);
    bencher.bench(|| match_descriptors(black_box(&first), &second, 50, 0.8));
}

/// What the libraries offer for the same stages, on the same image.
mod libraries {
    use super::*;
    use image::imageops::{FilterType, resize};

    fn levels() -> Vec<GrayImage> {
        let reduce = |image: &GrayImage| {
            Some(resize(image, image.width() * 5 / 6, image.height() * 5 / 6, FilterType::Triangle))
        };
        std::iter::successors(Some(test_images::scene(512, 512, 1)), reduce).take(8).collect()
    }

    #[divan::bench]
    fn resize_one_level(bencher: Bencher) {
        let image = test_images::scene(512, 512, 1);
        bencher.bench(|| resize(black_box(&image), 426, 426, FilterType::Triangle));
    }

    #[divan::bench]
    fn fast_without_selection(bencher: Bencher) {
        let levels = levels();
        bencher.bench(|| levels.iter().map(|level| imageproc::corners::corners_fast9(level, 20).len()).sum::<usize>());
    }

    #[divan::bench]
    fn blur_without_descriptors(bencher: Bencher) {
        let levels = levels();
        bencher.bench(|| Vec::from_iter(levels.iter().map(|level| imageproc::filter::gaussian_blur_f32(level, 1.5))));
    }
}
