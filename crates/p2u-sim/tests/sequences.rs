//! The images of the ready-made sequences agree with their lenses and true poses.

use image::GrayImage;
use image::imageops::interpolate_bilinear;
use nalgebra::{Matrix2, Vector2, Vector3};
use p2u_geometry::{Random, Se3};
use p2u_sim::Sequence;

fn level(image: &GrayImage, at: Vector2<f64>) -> Option<f64> {
    // Black is the surround: no pattern is that dark.
    interpolate_bilinear(image, at.x as f32, at.y as f32).map(|pixel| f64::from(pixel[0])).filter(|&level| level > 12.0)
}

/// How far a 9 × 9 patch of one frame lands, by least squares, from where the truth puts it in another.
fn patch_error(sequence: &Sequence, frames: &[(Se3, GrayImage); 2], centre: Vector2<f64>) -> Option<f64> {
    let [(first_pose, first), (second_pose, second)] = frames;
    let mut patch = Vec::new();
    for index in 0..81 {
        let pixel = centre + Vector2::new(f64::from(index % 9 - 4), f64::from(index / 9 - 4));
        let ray = first_pose.rotation() * sequence.camera().unproject(&pixel)?;
        let point = sequence.scene().cast(&first_pose.translation(), &ray)?;
        patch.push((level(first, pixel)?, sequence.camera().project(&(second_pose.inverse() * point))?));
    }
    let mut shift = Vector2::zeros();
    for _ in 0..5 {
        let (mut hessian, mut gradient) = (Matrix2::zeros(), Vector2::zeros());
        for (expected, pixel) in &patch {
            let at = |x, y| level(second, pixel + shift + Vector2::new(x, y));
            let slope = Vector2::new(at(0.5, 0.0)? - at(-0.5, 0.0)?, at(0.0, 0.5)? - at(0.0, -0.5)?);
            hessian += slope * slope.transpose();
            gradient += slope * (expected - at(0.0, 0.0)?);
        }
        shift += hessian.try_inverse()? * gradient;
    }
    Some(shift.norm())
}

#[test]
fn patches_align_to_a_tenth_of_a_pixel() {
    for make in [Sequence::fisheye_room, Sequence::second_session, Sequence::annular_flight, Sequence::corridor_loop] {
        let (sequence, mut random) = (make(3), Random::new(0));
        let frames = [40, 46].map(|index| (sequence.world_from_camera(index), sequence.frame(index)));
        let size = Vector2::new(sequence.camera().width(), sequence.camera().height());
        let mut centre = || size.map(|side| random.below(side as usize) as f64);
        let mut errors: Vec<f64> = (0..400).filter_map(|_| patch_error(&sequence, &frames, centre())).collect();
        errors.sort_by(f64::total_cmp);
        assert!(errors.len() > 150 && errors[errors.len() / 2] < 0.1, "{errors:.2?}");
    }
}

#[test]
fn the_annular_lens_is_black_then_plain_then_textured_then_black() {
    let sequence = Sequence::behind_the_image_plane(0).with_noise(0.0);
    let mut textured = 0;
    for (x, y, level) in sequence.frame(0).enumerate_pixels() {
        match sequence.camera().unproject(&Vector2::new(x, y).cast()).map(|ray| ray.z.acos().to_degrees()) {
            None => assert_eq!(level[0], 2),
            Some(95.0..=120.0) => textured += usize::from(level[0].abs_diff(128) > 20),
            Some(angle) => assert!(level[0] == 128 && (36.0..124.0).contains(&angle)),
        }
    }
    assert!(textured > 30_000, "{textured}");
}

#[test]
fn frames_depend_on_the_seed_alone_and_carry_the_stated_noise() {
    let sequence = Sequence::second_session(1);
    let frame = sequence.frame(5);
    assert!(frame == Sequence::second_session(1).frame(5) && frame != Sequence::second_session(2).frame(5));
    let clean = sequence.with_noise(0.0).frame(5);
    let squares: f64 = frame.iter().zip(clean.iter()).map(|(a, b)| f64::from(a.abs_diff(*b)).powi(2)).sum();
    assert!(((squares / frame.len() as f64).sqrt() - 1.55).abs() < 0.05);
}

#[test]
fn length_time_and_direction() {
    let corridor = Sequence::corridor_loop(0);
    assert_eq!((corridor.len(), corridor.timestamp(20) - corridor.timestamp(0)), (689, 1_000_000_000));
    let (there, back) = (corridor.world_from_camera(0), corridor.clone().reversed().world_from_camera(0));
    assert!((there.translation() - back.translation()).norm() < 0.5);
    assert!((there.rotation() * Vector3::z()).dot(&(back.rotation() * Vector3::z())) < -0.9);
    assert_eq!(Sequence::fisheye_room(0).with_laps(20.0).len(), 6005);
    assert_eq!(corridor.timestamp(usize::MAX), i64::MAX);
    assert!(corridor.with_frames(0).is_empty());
}

#[test]
fn a_camera_outside_or_at_nan_sees_black() {
    let sequence = Sequence::fisheye_room(0);
    for place in [100.0, f64::NAN] {
        let pose = Se3::new(Default::default(), Vector3::repeat(place));
        assert!(sequence.renderer().render(sequence.scene(), &pose, 0).iter().all(|&level| level < 10));
    }
}
