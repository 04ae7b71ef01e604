//! Runs with an IMU.

use crate::film::{Film, PERIOD, bits, count};
use nalgebra::{UnitQuaternion, Vector3};
use p2u_sim::Sequence;
use p2u_slam::{Concern, Grade, Imu, Options, Outcome, Sample, Se3, Slam, SlamError, Status};
use std::sync::LazyLock;

static WALK: LazyLock<Sequence> = LazyLock::new(|| Sequence::fisheye_room(1).with_frames(260));
static FILM: LazyLock<Film> = LazyLock::new(|| Film::of(&WALK, 1));

fn mount() -> Se3 {
    Se3::new(UnitQuaternion::from_euler_angles(1.4, -0.3, 2.0), Vector3::new(0.04, -0.03, 0.02))
}

fn calibrated() -> Imu {
    let mut imu = Imu::default();
    imu.camera_from_imu = Some(mount());
    imu
}

/// On the film's clock.
fn samples() -> Vec<Sample> {
    let sample = |reading: p2u_sim::Reading| {
        Sample::new(
            (reading.timestamp - WALK.timestamp(0)) as f64 * 1e-9,
            reading.angular_velocity,
            reading.specific_force,
        )
    };
    WALK.imu(&mount()).into_iter().map(sample).collect()
}

fn run(film: &Film, imu: Imu, samples: Vec<Sample>, mut after_frame: impl FnMut(&Slam, usize)) -> Outcome {
    let mut slam = Slam::builder(film.camera.clone(), Options::default()).imu(imu).build().unwrap();
    let mut samples = samples.into_iter().peekable();
    for index in 0..film.frames.len() {
        let until = (index as i64 * PERIOD) as f64 * 1e-9 + Slam::IMU_LEAD;
        while let Some(sample) = samples.next_if(|sample| sample.time <= until) {
            slam.push_imu(sample).unwrap();
        }
        slam.push(film.frame(index)).unwrap();
        after_frame(&slam, index);
    }
    slam.finish()
}

#[track_caller]
fn assert_level_and_metric(outcome: &Outcome) {
    let (truth_from_map, gauge) = (FILM.truth_from_map(outcome), outcome.atlas.gauge(outcome.maps[0]));
    let (scale, tilt) =
        (truth_from_map.scale().ln().abs(), (truth_from_map.rotation() * Vector3::z()).angle(&Vector3::z()));
    assert!(scale < 0.03 && scale < 4.0 * gauge.scale_sigma.unwrap(), "the scale is {scale} off, in {gauge:?}");
    assert!(tilt < 0.02 && tilt < 4.0 * gauge.tilt_sigma.unwrap(), "the vertical is {tilt} off, in {gauge:?}");
}

#[test]
fn the_map_becomes_level_and_metric_and_frames_get_velocities() {
    let mut predicted = None;
    let outcome = run(&FILM, calibrated(), samples(), |slam, index| {
        if index == 240 {
            predicted = slam.predict();
        }
    });
    assert_level_and_metric(&outcome);
    assert_eq!(outcome.verdict.grade, Grade::Good, "{:?}", outcome.verdict);

    let place = |index: usize| (FILM.frames[index].1 * mount()).translation();
    let found = FILM.truth_from_map(&outcome).rotation() * outcome.frames[100].motion.unwrap().velocity;
    assert!((found - (place(101) - place(99)) * 10.0).norm() < 0.03, "{found}");

    let (time, pose) = predicted.unwrap();
    let later = outcome.frames[((time + PERIOD / 2) / PERIOD) as usize];
    assert!(later.timestamp >= 246 * PERIOD);
    assert!((later.estimate.unwrap().world_from_camera.translation() - pose.translation()).norm() < 0.15);
}

#[test]
fn an_unknown_mount_and_a_late_clock_are_found() {
    let late = samples().into_iter().map(|sample| Sample { time: sample.time + 0.03, ..sample }).collect();
    let outcome = run(&FILM, Imu::default(), late, |_, _| ());
    assert_level_and_metric(&outcome);
    let found = outcome.imu.unwrap();
    assert!((found.clock_offset - 0.03).abs() < 0.002, "{found:?}");
    assert!(found.camera_from_imu.rotation().angle_to(&mount().rotation()) < 0.02, "{found:?}");
}

#[test]
fn a_covered_lens_is_bridged_in_one_map() {
    let film = FILM.clone().covered(180..210);
    let outcome = run(&film, calibrated(), samples(), |_, _| ());
    assert!(outcome.frames[180..210].iter().all(|frame| frame.status == Status::Bridged));
    assert!(count(&outcome, Status::Bridged) < 33);
    film.assert_tracked(&outcome, 0, 0.03);
}

#[test]
fn readings_of_another_motion_are_named_and_the_visual_result_is_kept() {
    let shaken = |sample: Sample| Sample { angular_velocity: Vector3::repeat((3.0 * sample.time).sin()), ..sample };
    let film = FILM.cut(0..120);
    let outcome = run(&film, calibrated(), samples().into_iter().map(shaken).collect(), |_, _| ());
    assert!(outcome.verdict.concerns.contains(&Concern::GyroscopeMisfit), "{:?}", outcome.verdict);
    assert_eq!(outcome.atlas.gauge(outcome.maps[0]).scale_sigma, None);
    assert_eq!(bits(&outcome), bits(&film.run()));
}

#[test]
fn the_result_does_not_depend_on_the_threads() {
    let film = FILM.cut(0..140);
    let with = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| bits(&run(&film, calibrated(), samples(), |_, _| ())))
    };
    assert_eq!(with(1), with(3));
}

#[test]
fn samples_out_of_order_are_refused() {
    let mut slam = Slam::builder(WALK.camera().clone(), Options::default()).imu(calibrated()).build().unwrap();
    let sample = samples()[0];
    slam.push_imu(sample).unwrap();
    assert!(matches!(slam.push_imu(sample), Err(SlamError::ImuSample(_))));
}
