//! Cameras that are not what their calibration says.

use crate::film::{Film, ROOM};
use image::GrayImage;
use p2u_sim::Sequence;
use p2u_slam::{Camera, Concern, Grade, Options};

/// The room through a calibration whose focal lengths are 4% long.
fn miscalibrated() -> Film {
    Film { camera: ROOM.camera.adjusted(0.04, 0.0).unwrap(), ..ROOM.clone() }
}

fn focal_error(lens: &Camera) -> f64 {
    (lens.parameters()[0] / ROOM.camera.parameters()[0] - 1.0).abs()
}

#[test]
fn a_wrong_lens_is_put_right() {
    let film = miscalibrated();
    let outcome = film.run();
    film.assert_tracked(&outcome, 0, 0.005);
    assert!(focal_error(&outcome.camera.camera.lens) < 0.003);
    assert_eq!(outcome.verdict.grade, Grade::Good);
}

#[test]
fn a_wrong_lens_that_is_held_fixed_is_named() {
    let mut options = Options::default();
    options.refine_lens = false;
    let outcome = miscalibrated().run_with(options);
    assert!(outcome.refined_camera.is_none() && outcome.verdict.grade != Grade::Good);
    assert!(
        outcome.verdict.concerns.iter().any(|concern| matches!(concern, Concern::WrongLens(_))),
        "{:?}",
        outcome.verdict
    );
}

#[test]
fn a_rolling_shutter_is_measured_and_a_global_one_is_left_alone() {
    let film = Film::of(&Sequence::fisheye_room(1).with_readout(0.04), 1);
    let outcome = film.run();
    let readout = outcome.camera.camera.readout;
    assert!((readout / 0.04 - 1.0).abs() < 0.15, "{readout}");
    film.assert_tracked(&outcome, 0, 0.005);
    assert_eq!(ROOM.run().camera.camera.readout, 0.0);
}

#[test]
fn a_stabilisers_sliding_crop_is_found() {
    let mut film = Film::of(&Sequence::second_session(1), 2);
    for (index, (image, _)) in film.frames.iter_mut().enumerate() {
        let shift = [0.11, 0.17].map(|rate| (6.0 * (rate * index as f64).sin()).round() as i32);
        let source = |at: u32, shift: i32, size: u32| at.saturating_add_signed(shift).min(size - 1);
        let (width, height) = image.dimensions();
        *image =
            GrayImage::from_fn(width, height, |x, y| image[(source(x, shift[0], width), source(y, shift[1], height))]);
    }
    let outcome = film.run();
    assert!(outcome.camera.crop_spread.norm() > 0.0);
    film.assert_tracked(&outcome, 0, 0.02);
}

#[test]
fn a_part_of_the_vehicle_in_view_does_not_hold_the_camera_back() {
    let (mut film, bonnet) = (ROOM.clone(), ROOM.frames[70].0.as_raw());
    let from = bonnet.len() * 6 / 10;
    film.frames.iter_mut().for_each(|(image, _)| image.as_mut()[from..].copy_from_slice(&bonnet[from..]));
    film.assert_tracked(&film.run(), 0, 0.01);
}

#[test]
fn photographs_taken_while_walking_make_one_map() {
    let film = ROOM.cut((0..ROOM.frames.len()).step_by(5));
    let mut slam = p2u_slam::Slam::new(film.camera.clone(), Options::default()).unwrap();
    for (index, (image, _)) in film.frames.iter().enumerate() {
        slam.push(p2u_slam::Frame::new(index as i64 * 2_000_000_000, image.clone())).unwrap();
    }
    let outcome = slam.finish();
    assert_eq!((outcome.maps.len(), outcome.trajectory(outcome.maps[0]).count()), (1, film.frames.len()));
}
