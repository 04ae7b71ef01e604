//! The whole crate, on made-up maps that stand in an arbitrary frame.

use nalgebra::{Matrix3, UnitQuaternion, Vector3};
use p2u_geometry::{Random, Ray, Se3, Sim3};

use crate::*;

const FRAMES: usize = 120;
const PERIOD: i64 = 100_000_000;
const HEIGHT: f64 = 1.5;
const SCALE: f64 = 0.2;

fn time(frame: usize) -> i64 {
    1_700_000_000_000_000_000 + PERIOD * frame as i64
}

/// A walk of about 60 m that swerves by `swerve` metres, with the camera pitched down by 10°.
fn walk(swerve: f64) -> Vec<Se3> {
    let at = |frame: f64| Vector3::new(0.5 * frame, swerve * (frame * frame / 2000.0).sin(), HEIGHT);
    let pose = |frame: usize| {
        let ahead = (at(frame as f64 + 0.1) - at(frame as f64)).normalize();
        let level = Matrix3::from_columns(&[ahead.cross(&Vector3::z()), -Vector3::z(), ahead]);
        let pitch = UnitQuaternion::from_euler_angles(-0.17, 0.0, 0.0);
        Se3::new(UnitQuaternion::from_matrix(&level) * pitch, at(frame as f64))
    };
    (0..FRAMES).map(pose).collect()
}

fn map_from_world() -> Sim3 {
    Sim3::new(UnitQuaternion::from_euler_angles(0.7, -0.4, 2.0), Vector3::new(1.0, 2.0, 3.0), SCALE)
}

/// A floor and two walls, seen from every third frame. The map's scale has grown by the share `drift` at the end.
fn scene(truth: &[Se3], drift: f64, has_floor: bool) -> Scene {
    let (mut random, mut problem) = (Random::new(1), Problem::default());
    let into_map = |point: Vector3<f64>| {
        let growth = drift * point.x / 60.0;
        map_from_world() * point.component_mul(&Vector3::new(1.0 + growth / 2.0, 1.0 + growth, 1.0 + growth))
    };
    let moved = |pose: &Se3| Se3::new(map_from_world().rotation() * pose.rotation(), into_map(pose.translation()));
    let keyframes: Vec<Se3> = truth.iter().step_by(3).copied().collect();
    for number in 0..3000 {
        let (along, share) = (66.0 * random.uniform() - 3.0, random.uniform());
        let point = match number % 3 {
            0 if has_floor => Vector3::new(along, 12.0 * share - 6.0, 0.0),
            side => Vector3::new(along, if side == 1 { 6.0 } else { -6.0 }, 2.0 + 3.0 * share),
        };
        let near = keyframes.iter().zip(0..).filter(|(pose, _)| (pose.translation().x - along).abs() < 4.0);
        problem.observations.extend(near.map(|(keyframe, pose)| {
            let bearing = (keyframe.inverse() * point).normalize() + Vector3::from_fn(|_, _| 1e-3 * random.normal());
            Observation { pose, point: number, ray: Ray::isotropic(&bearing, 1e-3) }
        }));
        problem.points.push(into_map(point));
    }
    problem.camera_from_world = keyframes.iter().map(|pose| moved(pose).inverse()).collect();
    let times: Vec<_> = (0..FRAMES).step_by(3).map(|frame| Some(time(frame))).collect();
    Scene::new(problem, &times, (0..FRAMES).map(time).zip(truth.iter().map(moved)).collect())
}

fn fixes(truth: &[Se3], antenna: Vector3<f64>, sigma: f64) -> Vec<Fix> {
    let mut random = Random::new(2);
    let fix = |frame| Fix::new(time(frame), truth[frame] * antenna + Vector3::from_fn(|_, _| sigma * random.normal()));
    (0..FRAMES).step_by(4).map(fix).collect()
}

/// The largest error of a frame's position, and of its rotation in degrees.
fn errors(scene: &Scene, change: &Change, truth: &[Se3]) -> (f64, f64) {
    let errors =
        scene.trajectory.iter().zip(truth).map(|((time, pose), own)| own.inverse() * change.frame(*time, pose).0);
    errors.fold((0.0, 0.0), |(far, turned), error| {
        (error.translation().norm().max(far), error.rotation().angle().to_degrees().max(turned))
    })
}

#[test]
fn fixes_remove_drift_despite_outliers_and_an_antenna_aside() {
    let (truth, antenna) = (walk(3.0), Vector3::new(0.3, -0.5, -1.2));
    let (scene, mut fixes) = (scene(&truth, 0.1, true), fixes(&truth, antenna, 0.02));
    fixes.iter_mut().step_by(10).for_each(|fix| fix.position.y += 50.0);
    let placed = place(&scene, &fixes, &Receiver { antenna, ..Receiver::default() }, &Known::default()).unwrap();
    let (far, turned) = errors(&scene, &placed.change, &truth);
    assert!(far < 0.08 && turned < 0.5 && placed.rigid_misfit > 5.0 * placed.misfit, "{far} m, {turned}°");
    assert!(placed.outliers == 3 && placed.open_axis.is_none() && !placed.is_strained);
}

#[test]
fn a_line_leaves_a_rotation_open_and_the_scene_sets_it() {
    let truth = walk(0.0);
    let scene = scene(&truth, 0.0, true);
    let placed = place(&scene, &fixes(&truth, Vector3::zeros(), 0.1), &Receiver::default(), &Known::default()).unwrap();
    assert!(placed.open_axis.unwrap().x.abs() > 0.99 && placed.vertical.is_some());
    assert!(errors(&scene, &placed.change, &truth).1 < 1.0);
    assert!((placed.scale * SCALE - 1.0).abs() < 3.0 * placed.scale_sigma && placed.scale_sigma < 0.01);
}

#[test]
fn fixes_with_no_height_place_a_map_upright() {
    let truth = walk(3.0);
    let (scene, mut fixes) = (scene(&truth, 0.0, true), fixes(&truth, Vector3::zeros(), 0.02));
    fixes.iter_mut().for_each(|fix| (fix.position.z, fix.has_height) = (HEIGHT, false));
    let placed = place(&scene, &fixes, &Receiver::default(), &Known::default()).unwrap();
    let (far, turned) = errors(&scene, &placed.change, &truth);
    assert!(far < 0.5 && turned < 1.0, "{far} m, {turned}°");
}

#[test]
fn a_vertical_gives_way_to_fixes_whose_z_is_not_up() {
    let (truth, turn) = (walk(3.0), UnitQuaternion::from_euler_angles(1.57, 0.0, 0.0));
    let scene = scene(&truth, 0.0, true);
    let truth: Vec<Se3> = truth.iter().map(|&pose| Se3::new(turn, Vector3::zeros()) * pose).collect();
    let known = Known { vertical: Some(Vertical::new(map_from_world().rotation() * Vector3::z(), 0.01)), scale: None };
    let placed = place(&scene, &fixes(&truth, Vector3::zeros(), 0.02), &Receiver::default(), &known).unwrap();
    assert!(placed.vertical.is_none() && errors(&scene, &placed.change, &truth).0 < 0.08);
}

#[test]
fn fixes_that_say_nothing_are_refused() {
    let (truth, mut random) = (walk(3.0), Random::new(3));
    let (scene, sound) = (scene(&truth, 0.0, true), fixes(&truth, Vector3::zeros(), 0.02));
    let refusal = |change: &mut dyn FnMut(&mut Fix)| {
        let mut fixes = sound.clone();
        fixes.iter_mut().for_each(change);
        place(&scene, &fixes, &Receiver::default(), &Known::default()).unwrap_err()
    };
    assert_eq!(refusal(&mut |fix| fix.timestamp += 1000 * PERIOD), PlaceError::TooFewFixes(0));
    assert_eq!(refusal(&mut |fix| fix.position = Vector3::x()), PlaceError::TooLittleMotion);
    assert_eq!(refusal(&mut |fix| fix.sigma = Some([500.0; 2])), PlaceError::TooLittleMotion);
    let scattered = refusal(&mut |fix| fix.position = Vector3::from_fn(|_, _| 20.0 * random.normal()));
    assert!(matches!(scattered, PlaceError::AnotherPath { .. }));
}

#[test]
fn another_clock_is_found_only_where_the_path_has_a_shape() {
    let offset = |swerve| {
        let truth = walk(swerve);
        let antenna = Vector3::new(0.3, -0.5, -1.2);
        let mut fixes = fixes(&truth, antenna, 0.02);
        fixes.iter_mut().for_each(|fix| fix.timestamp -= 36_000 * PERIOD + 1234);
        find_clock_offset(&scene(&truth, 0.0, true), &fixes, &antenna)
    };
    assert!((offset(3.0).unwrap() - 36_000 * PERIOD).abs() < PERIOD / 2);
    assert_eq!(offset(0.0), None);
}

#[test]
fn the_scene_gives_the_vertical_and_the_ground_gives_the_scale() {
    let truth = walk(3.0);
    let (scene, floorless) = (scene(&truth, 0.0, true), scene(&truth, 0.0, false));
    let vertical = find_vertical(&scene, None, 0).unwrap();
    let error = vertical.up.angle(&(map_from_world().rotation() * Vector3::z()));
    assert!(
        error < 0.005 && vertical.sigma < 0.035 && vertical.surfaces == 2 && !vertical.is_sign_guessed,
        "{vertical:?}"
    );
    assert!(find_vertical(&scene, Some(Vector3::y()), 0).unwrap().up.dot(&vertical.up) < -0.99);

    let ground = find_ground(&scene, &vertical, 0).unwrap();
    let change = Change::uniform(&scene, vertical.upright_from_map(&scene, HEIGHT / ground.height, HEIGHT));
    assert!((ground.height / SCALE / HEIGHT - 1.0).abs() < 0.01);
    assert!(change.points.iter().step_by(3).all(|on_floor| on_floor.z.abs() < 0.3));
    assert_eq!(find_ground(&floorless, &vertical, 0), None);
}
