//! Runs with two cameras.

use crate::film::{Film, PERIOD};
use nalgebra::{UnitQuaternion, Vector3};
use p2u_sim::Sequence;
use p2u_slam::{Frame, Options, Outcome, RigCamera, Se3, Slam, Status};
use std::f64::consts::PI;
use std::sync::LazyLock;

static STEREO: LazyLock<[Film; 2]> = LazyLock::new(|| films(beside()));

fn beside() -> Se3 {
    Se3::new(UnitQuaternion::from_euler_angles(0.01, 0.02, 0.0), Vector3::new(0.12, 0.0, 0.0))
}

fn films(first_from_second: Se3) -> [Film; 2] {
    let first = Sequence::fisheye_room(1).with_frames(200);
    [Film::of(&first, 2), Film::of(&first.with_mount(first_from_second), 2)]
}

fn run([first, second]: &[Film; 2], first_from_second: Se3) -> Outcome {
    let mut camera = RigCamera::new(second.camera.clone());
    camera.camera_from_rig = first_from_second.inverse();
    let mut slam = Slam::builder(first.camera.clone(), Options::default()).add_camera(camera, None).build().unwrap();
    for (index, (image, _)) in second.frames.iter().enumerate() {
        slam.push(first.frame(index).with_image(1, index as i64 * PERIOD, image.clone())).unwrap();
    }
    let outcome = slam.finish();
    outcome.atlas.check().unwrap();
    outcome
}

#[test]
fn a_pair_is_in_metres_from_the_first_frame_and_its_mount_is_refined() {
    let given = beside() * Se3::new(UnitQuaternion::from_euler_angles(0.006, -0.006, 0.002), Vector3::zeros());
    let outcome = run(&STEREO, given);
    assert_eq!(outcome.frames[0].status, Status::Tracked);
    assert!(STEREO[0].metric_error(&outcome) < 0.01, "{}", STEREO[0].metric_error(&outcome));
    let left = outcome.cameras[1].camera.camera_from_rig * beside();
    assert!(left.rotation().angle() < 5e-4, "{left:?}");
}

#[test]
fn a_pair_that_stands_still_is_tracked() {
    let still = STEREO.each_ref().map(|film| film.cut([0; 10]));
    let outcome = run(&still, beside());
    let places: Vec<_> = outcome.trajectory(outcome.maps[0]).map(|(_, pose)| pose.translation()).collect();
    assert!(places.len() == 10 && places.iter().all(|place| (place - places[0]).norm() < 0.002), "{places:?}");
}

#[test]
fn either_camera_may_be_covered() {
    let films = [STEREO[0].clone().covered(20..45), STEREO[1].clone().covered(60..85)];
    films[0].assert_tracked(&run(&films, beside()), 0, 0.01);
}

#[test]
fn two_lenses_back_to_back_make_one_map() {
    let behind = Se3::new(UnitQuaternion::from_euler_angles(0.0, PI, 0.0), Vector3::new(0.0, 0.0, -0.03));
    let films = films(behind);
    let outcome = run(&films, behind);
    films[0].assert_tracked(&outcome, 0, 0.005);
    let of_second =
        outcome.atlas.keyframes().filter(|(_, keyframe)| outcome.atlas.place_in_rig(keyframe.camera()) == 1);
    assert!(of_second.map(|(_, keyframe)| keyframe.points().len()).sum::<usize>() > 1000);
}

#[test]
fn one_camera_localises_in_a_rigs_map() {
    let mapped = run(&STEREO, beside());
    let (film, atlas) = (STEREO[1].cut(30..60), p2u_slam::Atlas::read(&mapped.atlas.to_bytes()[..]).unwrap());
    let outcome = film.run_in(Slam::builder(film.camera.clone(), Options::default()).localize(atlas).build().unwrap());
    assert_eq!(outcome.trajectory(outcome.maps[0]).count(), 30);
    assert!(film.error_under(&outcome, &STEREO[0].truth_from_map(&mapped)) < 0.01);
}

#[test]
fn an_image_of_an_unknown_camera_is_refused() {
    let mut slam = Slam::new(STEREO[0].camera.clone(), Options::default()).unwrap();
    let refusal = slam.push(Frame::of_camera(1, 0, STEREO[0].frames[0].0.clone()));
    assert!(matches!(refusal, Err(p2u_slam::SlamError::Camera(1))));
}
