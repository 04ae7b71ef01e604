use image::Luma;

use super::*;
use crate::match_descriptors;
use crate::test_images::{Noise, scene, view, white_noise};

fn extractor(mask: &Mask) -> Extractor {
    Extractor::new(&ExtractorOptions::default(), mask).unwrap()
}

fn unmasked(image: &GrayImage) -> Extractor {
    extractor(&Mask::from_fn(image.width(), image.height(), |_, _| true))
}

fn extract(image: &GrayImage) -> Features {
    unmasked(image).extract(image).unwrap()
}

/// The sorted errors of the matches, in pixels of the first keypoint's level.
fn match_errors(first: &Features, second: &Features, first_from_second: impl Fn(f32, f32) -> (f32, f32)) -> Vec<f32> {
    let matches = match_descriptors(&first.descriptors, &second.descriptors, 60, 0.8);
    let errors = matches.iter().map(|pair| {
        let (a, b) = (first.keypoints[pair.query], second.keypoints[pair.candidate]);
        let (x, y) = first_from_second(b.x, b.y);
        (x - a.x).hypot(y - a.y) / a.scale
    });
    let mut errors: Vec<f32> = errors.collect();
    errors.sort_by(f32::total_cmp);
    errors
}

fn correct(errors: &[f32]) -> usize {
    errors.partition_point(|&error| error < 2.5)
}

#[test]
fn every_instruction_set_and_a_used_buffer_give_the_same_features() {
    let (image, mask) = (scene(333, 251, 1), Mask::from_fn(333, 251, |x, y| x + y > 90));
    let shaped = || extractor(&mask).with_lens_shape(|x, _| [[1.25, x / 2000.0], [x / 2000.0, 0.8]]);
    let expected = shaped().extract(&image).unwrap();
    assert_eq!(expected.keypoints.len(), 1000);
    for isa in Isa::available() {
        let extractor = Extractor { isa, ..shaped() };
        extractor.extract(&white_noise(333, 251, 1)).unwrap();
        assert!(extractor.extract(&image).unwrap() == expected, "{isa:?}");
    }
}

/// Saved maps and vocabularies hold descriptors, so a change here breaks them.
#[test]
fn the_sampling_pattern_is_the_released_one() {
    let hash = crate::pattern::PATTERN
        .as_flattened()
        .iter()
        .fold(0u32, |hash, &offset| hash.wrapping_mul(31).wrapping_add_signed(offset.into()));
    assert_eq!(hash, 1_233_845_053);
}

/// A map made on one kind of processor must serve on any other.
#[test]
fn the_features_are_the_released_ones_on_every_architecture() {
    let Features { keypoints, descriptors } = extract(&scene(333, 251, 1));
    let numbers = keypoints.iter().flat_map(|point| [point.x, point.y, point.scale, point.angle, point.response]);
    let bytes = numbers.flat_map(f32::to_le_bytes).chain(descriptors.iter().flat_map(|descriptor| descriptor.0));
    assert_eq!(bytes.fold(0u32, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte.into())), 935_015_206);
}

#[test]
fn features_match_after_turning_and_zooming() {
    let first = extract(&scene(400, 400, 2));
    for (angle, zoom) in [(0.3f32, 1.0), (1.57, 1.0), (3.0, 1.1), (-0.8, 1.5)] {
        let (sin, cos) = angle.sin_cos();
        let map = |x: f32, y: f32| {
            let (x, y) = ((x - 200.0) / zoom, (y - 200.0) / zoom);
            (200.0 + cos * x - sin * y, 200.0 + sin * x + cos * y)
        };
        let errors = match_errors(&first, &extract(&view(400, 400, 2, map)), map);
        let good = correct(&errors);
        assert!(good > 150 && good * 10 > errors.len() * 8, "{good} of {} at {angle}, {zoom}", errors.len());
    }
}

#[test]
fn positions_are_finer_than_a_pixel() {
    let map = |x, y| (x + 0.5, y + 0.5);
    let options = ExtractorOptions { levels: 1, ..ExtractorOptions::default() };
    let extractor = Extractor::new(&options, &Mask::from_fn(400, 300, |_, _| true)).unwrap();
    let [first, second] = [scene(400, 300, 3), view(400, 300, 3, map)].map(|image| extractor.extract(&image).unwrap());
    let errors = match_errors(&first, &second, map);
    // Whole pixels would be off by 0.71 at best.
    assert!(errors[errors.len() / 2] < 0.4, "{}", errors[errors.len() / 2]);
}

#[test]
fn the_lens_shape_undoes_a_stretch() {
    let map = |x: f32, y: f32| (x / 1.4, y * 1.4);
    let (first, stretched) = (extract(&scene(300, 420, 4)), view(420, 300, 4, map));
    let shaped = unmasked(&stretched).with_lens_shape(|_, _| [[1.4, 0.0], [0.0, 1.0 / 1.4]]);
    let with = correct(&match_errors(&first, &shaped.extract(&stretched).unwrap(), map));
    let without = correct(&match_errors(&first, &extract(&stretched), map));
    assert!(with > 150 && with > 2 * without, "{with} against {without}");
}

#[test]
fn a_dark_half_gets_its_share() {
    let (mut image, mut noise) = (scene(640, 400, 5), Noise::new(5));
    for (x, _, pixel) in image.enumerate_pixels_mut() {
        pixel[0] = (f32::from(pixel[0]) * if x < 320 { 0.12 } else { 1.0 } + noise.normal()).round() as u8;
    }
    let dark = extract(&image).keypoints.iter().filter(|keypoint| keypoint.x < 320.0).count();
    assert!((400..600).contains(&dark), "{dark}");
}

#[test]
fn noise_blank_frames_and_straight_edges_give_next_to_nothing() {
    let mut noise = Noise::new(6);
    for (level, sigma) in [(0.0, 0.0), (255.0, 0.0), (2.0, 2.0), (20.0, 1.0), (40.0, 3.0), (128.0, 7.0)] {
        let image = GrayImage::from_fn(400, 300, |_, _| Luma([(level + sigma * noise.normal()).round() as u8]));
        let found = extract(&image).keypoints.len();
        assert!(found <= 3, "{found} at {level} with sigma {sigma}");
    }
    let stripes = |x: u32, y: u32| 128.0 + 100.0 * (0.5 * x as f32 + 0.2 * y as f32).sin();
    let image = GrayImage::from_fn(400, 300, |x, y| Luma([(stripes(x, y) + noise.normal()) as u8]));
    assert_eq!(extract(&image).keypoints.len(), 0);
}

#[test]
fn a_rim_makes_no_keypoint_at_any_level() {
    // A ring with a toothed edge, which is all corners.
    let mask = Mask::from_fn(400, 400, |x, y| {
        (60.0..190.0).contains(&((x / 9 * 9) as f32 - 200.0).hypot((y / 9 * 9) as f32 - 200.0))
    });
    assert!(extract(&mask.to_image()).keypoints.len() > 100);
    assert_eq!(extractor(&mask).extract(&mask.to_image()).unwrap().keypoints.len(), 0);
    let keypoints = extractor(&mask).extract(&scene(400, 400, 7)).unwrap().keypoints;
    let least = keypoints.iter().map(|point| mask.clearance(point.x, point.y) / point.scale).fold(f32::MAX, f32::min);
    assert!(keypoints.len() == 1000 && (5.5..7.5).contains(&least), "{least}");
}

#[test]
fn any_size_and_any_valid_options_work() {
    let sides = [0, 1, 2, 16, 37, 38, 39, 40, 41, 42, 43, 46, 71, 77];
    let mut found = 0;
    for (width, height) in sides.into_iter().flat_map(|width| sides.map(|height| (width, height))) {
        for (features, levels, scale_factor) in [(1, 1, 1.2), (1000, 8, 1.2), (1_000_000, 32, 1.05), (50, 32, 2.0)] {
            let options = ExtractorOptions { features, levels, scale_factor };
            let extractor = Extractor::new(&options, &Mask::from_fn(width, height, |_, _| true)).unwrap();
            let extractor = extractor.with_lens_shape(|_, _| [[3.0, 0.0], [0.0, 1.0 / 3.0]]);
            let keypoints = extractor.extract(&white_noise(width, height, 9)).unwrap().keypoints;
            assert!(keypoints.len() <= features);
            found += keypoints.len();
        }
    }
    assert!(found > 1000);
}

#[test]
fn a_large_image_gives_the_features_of_its_half() {
    let small = scene(960, 540, 8);
    let (half, full) = (extract(&small), extract(&GrayImage::from_fn(1920, 1080, |x, y| small[(x / 2, y / 2)])));
    let errors = match_errors(&half, &full, |x, y| ((x - 0.5) / 2.0, (y - 0.5) / 2.0));
    assert_eq!((half.keypoints.len(), full.keypoints.len(), full.keypoints[0].scale), (1000, 1000, 2.0));
    assert!(correct(&errors) > 800, "{}", correct(&errors));
}

#[test]
fn bad_options_and_wrong_sizes_are_named() {
    let mask = Mask::from_fn(64, 48, |_, _| true);
    for (features, levels, scale_factor, name) in
        [(0, 8, 1.2, "features"), (9, 0, 1.2, "levels"), (9, 8, f32::NAN, "scale_factor")]
    {
        let error = Extractor::new(&ExtractorOptions { features, levels, scale_factor }, &mask).unwrap_err();
        assert!(error.to_string().contains(name));
    }
    let error = extractor(&mask).extract(&GrayImage::new(48, 64)).unwrap_err();
    assert_eq!(error.to_string(), "the image is 48x64, but 64x48 was expected");
}
