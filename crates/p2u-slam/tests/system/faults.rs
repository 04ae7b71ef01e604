use crate::film::{Film, ROOM, count};
use image::{GrayImage, Luma};
use nalgebra::Vector6;
use p2u_geometry::Random;
use p2u_sim::Sequence;
use p2u_slam::{Camera, Frame, Options, Reason, Se3, Slam, SlamError, Status};

/// The camera where the room's sequence starts, turning by `step` each frame.
fn turning(step: f64, frames: usize) -> Film {
    let sequence = Sequence::fisheye_room(1);
    let frame = |index: usize| {
        let pose =
            sequence.world_from_camera(0) * Se3::exp(&Vector6::new(0.0, step * index as f64, 0.0, 0.0, 0.0, 0.0));
        (sequence.renderer().render(sequence.scene(), &pose, index as u64), pose)
    };
    Film { camera: sequence.camera().clone(), frames: (0..frames).map(frame).collect() }
}

/// Inside the image circle of the room's lens.
fn blotches() -> GrayImage {
    let mut random = Random::new(2);
    let greys: Vec<u8> = (0..64 * 64).map(|_| random.next_u64() as u8).collect();
    let is_lit = |x: u32, y: u32| (f64::from(x) - 191.5).hypot(f64::from(y) - 191.5) < 190.0;
    GrayImage::from_fn(384, 384, |x, y| Luma([if is_lit(x, y) { greys[(y / 6 * 64 + x / 6) as usize] } else { 0 }]))
}

#[test]
fn a_still_or_turning_camera_waits_and_says_why() {
    for (step, reason) in [(0.0, Reason::Still), (0.02, Reason::PureRotation)] {
        let outcome = turning(step, 15).run();
        assert_eq!((outcome.maps.len(), count(&outcome, Status::Initialising)), (0, 15));
        assert_eq!(outcome.frames[14].reason, Some(reason));
    }
}

#[test]
fn black_saturated_and_noise_frames_get_no_pose_and_tracking_resumes() {
    let (mut film, mut random) = (ROOM.cut(0..90), Random::new(1));
    let spoilt = [0, 1, 40, 41, 42, 43, 44, 45, 46, 47, 48, 49, 50, 51];
    for index in spoilt {
        film.frames[index].0.iter_mut().for_each(|pixel| *pixel = [0, 255, random.next_u64() as u8][index % 3]);
    }
    let outcome = film.run();
    film.assert_tracked(&outcome, spoilt.len(), 0.01);
    assert!(spoilt.iter().all(|&index| outcome.frames[index].estimate.is_none()));
    assert_eq!(outcome.frames[42].reason, Some(Reason::TooFewFeatures));
}

#[test]
fn a_black_frame_now_and_then_costs_only_that_frame() {
    let mut film = ROOM.cut(0..60);
    film.frames.iter_mut().skip(6).step_by(7).for_each(|(image, _)| image.fill(0));
    film.assert_tracked(&film.run(), 8, 0.005);
}

/// The room until frame 40, where the camera stops, and views of another building at the given places after that.
fn stopped_with_foreign_frames(places: impl IntoIterator<Item = usize>) -> Film {
    let (mut film, other) = (ROOM.cut((0..40).chain([39; 40])), Sequence::fisheye_room(9));
    for place in places {
        film.frames[place].0 = other.frame(2 * place);
    }
    film
}

#[test]
fn foreign_frames_between_tracked_ones_start_no_map() {
    let outcome = stopped_with_foreign_frames([50, 58]).run();
    assert!(outcome.frames[58].reason == Some(Reason::PlaceUnknown) && outcome.atlas.maps().len() == 1);
}

#[test]
fn a_new_map_that_is_left_at_once_for_the_old_one_is_discarded() {
    let outcome = stopped_with_foreign_frames(50..63).run();
    assert_eq!(outcome.frames[62].reason, Some(Reason::MapDiscarded));
    assert!(outcome.frames[63].status == Status::Tracked && outcome.atlas.maps().len() == 1);
}

#[test]
fn repeated_frames_stand_still() {
    let film = ROOM.cut((0..30).chain([29; 15]).chain(30..60));
    film.assert_tracked(&film.run(), 0, 0.005);
}

#[test]
fn what_is_fixed_in_the_image_does_not_hold_the_camera_back() {
    // The second bonnet is so large and sharp that it holds most of the keypoints.
    for (top, bonnet) in [(270, ROOM.frames[120].0.clone()), (240, blotches())] {
        let mut film = ROOM.cut(0..100);
        for (image, _) in &mut film.frames {
            image.enumerate_pixels_mut().filter(|(_, y, _)| *y > top).for_each(|(x, y, pixel)| *pixel = bonnet[(x, y)]);
        }
        film.assert_tracked(&film.run(), 0, 0.01);
    }
}

#[test]
fn what_passes_a_still_camera_starts_no_map() {
    let (mut film, moving) = (turning(0.0, 20), ROOM.cut(0..20));
    for ((image, _), (passing, _)) in film.frames.iter_mut().zip(&moving.frames) {
        let column = image.enumerate_pixels_mut().filter(|(x, ..)| (130..240).contains(x));
        column.for_each(|(x, y, pixel)| *pixel = passing[(x, y)]);
    }
    let outcome = film.run();
    assert_eq!((outcome.maps.len(), outcome.frames[19].reason), (0, Some(Reason::Still)));
}

#[test]
fn a_frame_of_another_size_or_an_earlier_time_is_refused_and_changes_nothing() {
    let mut slam = Slam::new(ROOM.camera.clone(), Options::default()).unwrap();
    slam.push(ROOM.frame(1)).unwrap();
    assert!(matches!(slam.push(ROOM.frame(1)), Err(SlamError::Timestamp(_))));
    let refusal = slam.push(Frame::new(i64::MAX, GrayImage::new(10, 20))).unwrap_err();
    assert_eq!(refusal.to_string(), "the image is 10x20, but the calibration is for 384x384");
    assert_eq!(slam.finish().frames.len(), 1);
}

#[test]
fn tiny_images_and_extreme_times_cause_no_panic() {
    for side in [2, 9, 40] {
        let camera = Camera::from_parameters("equirectangular", &[], 2 * side, side).unwrap();
        let mut slam = Slam::new(camera, Options::default()).unwrap();
        for time in [i64::MIN, 0, i64::MAX] {
            let image = GrayImage::from_fn(2 * side, side, |x, y| Luma([(x * 97 + y * y * 31) as u8]));
            assert!(slam.push(Frame::new(time, image)).unwrap().estimate.is_none());
        }
        assert!(slam.finish().maps.is_empty());
    }
}
