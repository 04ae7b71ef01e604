//! Files of released format versions, which stay as they are for good.

use nalgebra::{Matrix2, Matrix3, Matrix3x2, Matrix6, Vector2, Vector3};
use p2u_align::Template;
use p2u_bow::Bag;
use p2u_camera::{Camera, Intrinsics};
use p2u_features::Descriptor;
use p2u_geometry::Se3;
use p2u_map::{Appearance, Atlas, Gauge, Keyframe, Point};
use p2u_rig::{FrameState, Measurement, Rig, RigCamera};

fn every_lens() -> [Camera; 7] {
    let intrinsics = Intrinsics { fx: 200.0, fy: 201.0, cx: 320.0, cy: 240.0 };
    let (small, affine) = ([0.004, -0.003, 0.002, 0.001], Matrix2::new(1.0, 0.01, 0.02, 1.1));
    [
        Camera::pinhole(intrinsics, &small, 640, 480),
        Camera::kannala_brandt(intrinsics, small, 640, 480),
        Camera::unified(intrinsics, 0.9, small, 640, 480),
        Camera::extended_unified(intrinsics, 0.6, 1.1, 640, 480),
        Camera::double_sphere(intrinsics, -0.2, 0.6, 640, 480),
        Camera::taylor(&[-200.0, 0.0, 0.001], Vector2::new(320.0, 240.0), affine, 30.0..=230.0, 640, 480),
        Camera::equirectangular(640, 320),
    ]
    .map(Result::unwrap)
}

/// Two maps and a discarded one, with a loop and a retired keyframe. No two fields are alike, so a swap shows.
fn every_record(measurement: impl Fn(usize) -> Measurement) -> Atlas {
    let (mut atlas, mut ids) = (Atlas::new(7), Vec::new());
    let maps = [(); 3].map(|()| atlas.edit().start_map());
    for (i, camera) in (0u8..).zip(every_lens()) {
        let (map, x) = (maps[usize::from(i.saturating_sub(4))], f64::from(i));
        let pose = Se3::from_array([x, 0.25, -2.0, 0.5, -0.5, 0.5, 0.5]).unwrap();
        let bag = Bag::from_words(vec![(i.into(), 0.25), (100, 0.75)]).unwrap();
        let mut keyframe = Keyframe::new(i64::from(i) - 3, atlas.edit().add_rig(&camera.into()), map, pose, bag);
        (keyframe.depth, keyframe.odometer) = (2.0 + x, 0.5 * x);
        keyframe.uncertainty = Matrix6::from_iterator((0u8..36).map(f32::from));
        ids.push(atlas.edit().add_keyframe(keyframe, ids.last().copied().filter(|_| i < 5)));
    }
    for i in 0..2 {
        let patch = |level| Template::from_parts(&Vec::from_iter(i..i + 100), level, [0.25, -0.125]).unwrap();
        let change = Matrix3x2::new(1.0, 2.0, 3.0, 4.0, 5.0, 6.0);
        let mut appearance = Appearance::new(ids[2], change, patch(0), Descriptor([i; 32]));
        appearance.coarse = (i == 1).then(|| patch(1));
        let mut point = Point::new(Vector3::new(i.into(), 2.0, -3.0), appearance.into());
        point.uncertainty = Matrix3::from_iterator((10u8..19).map(f32::from));
        (point.slant.slope, point.slant.information) = (Vector2::new(0.1, 0.2), Matrix2::new(7.0, 0.5, 0.75, 8.0));
        let point = atlas.edit().add_point(point, ids[..5].iter().map(|&id| (id, measurement(id.index())))).unwrap();
        ids[..5].iter().for_each(|&id| atlas.edit().keyframe(id).descriptors.push((point, Descriptor([i + 2; 32]))));
    }
    atlas.edit().add_loop(ids[4], ids[0]);
    assert!(atlas.edit().retire_keyframe(ids[2]));
    atlas.edit().discard_map(maps[1]);
    atlas
}

#[test]
fn every_record_of_version_1_keeps_its_meaning() {
    let atlas = Atlas::read(&include_bytes!("fixtures/every-record-1.p2umap")[..]).unwrap();
    assert_eq!((atlas.cameras(), atlas.maps().len(), atlas.keyframes().count()), (&every_lens()[..], 2, 5));
    let (_, point) = atlas.points().next().unwrap();
    assert!(point.observations().iter().all(|seen| seen.ray().to_array() == [9.0, 1.0, 2.0, 3.0, 8.0, 4.0]));
    let measurement = |keyframe: usize| {
        let seen = point.observations().iter().find(|seen| seen.keyframe.index() == keyframe);
        Measurement::new(Vector2::new(11.0, 12.0), seen.map_or(Matrix2::identity(), |seen| seen.covariance))
    };
    assert!(atlas.to_bytes() == every_record(measurement).to_bytes());
}

#[test]
fn every_record_of_version_2_keeps_its_meaning() {
    let mut atlas = every_record(|_| Measurement::new(Vector2::new(300.0, 200.0), Matrix2::new(2.0, 0.5, 0.5, 3.0)));
    let [first, mut second, ..] = every_lens().map(RigCamera::new);
    second.camera_from_rig = Se3::from_array([0.1, 0.2, 0.3, 0.5, 0.5, -0.5, 0.5]).unwrap();
    (second.lens_covariance[(1, 2)], second.mount_covariance[(3, 4)]) = (5.0, 6.0);
    (second.readout, second.readout_sigma, second.clock_offset, second.clock_offset_sigma) = (0.01, 0.02, 0.03, 0.04);
    let rig = Rig::new(vec![first, second]).unwrap();
    let (camera, map) = (atlas.edit().add_rig(&rig), atlas.maps()[0]);
    let of_camera = |camera| Keyframe::new(9, camera, map, Se3::identity(), Bag::default());
    let ids: Vec<_> =
        atlas.cameras_of_rig(camera).map(|camera| atlas.edit().add_keyframe(of_camera(camera), None)).collect();
    let (id, mut gauge) = (ids[1], Gauge::default());
    (gauge.scale_sigma, gauge.tilt_sigma) = (Some(0.25), Some(0.125));
    atlas.edit().set_gauge(map, gauge);
    let mut state = FrameState::default();
    (state.velocity[1], state.acceleration[4], state.crop[2], state.delay) = (0.7, 0.8, 0.09, 0.004);
    atlas.edit().set_state(id, state);
    let point = atlas.points().next().unwrap().0;
    atlas.edit().observe(point, id, Measurement::new(Vector2::new(30.0, 40.0), Matrix2::new(4.0, 1.0, 1.0, 5.0)));

    let read = Atlas::read(&include_bytes!("fixtures/every-record-2.p2umap")[..]).unwrap();
    assert!(read.to_bytes() == atlas.to_bytes());
    assert_eq!((read.gauge(map), read.rig_frame(id).collect(), read.place_in_rig(read[id].camera())), (gauge, ids, 1));
    assert_eq!((read.rig_of(read[id].camera()), read[id].state(), read.cameras().len()), (&rig, &state, 9));
    let [before, after] = [&atlas, &read].map(|atlas| *atlas[point].observation_by(id).unwrap());
    assert_eq!((after.measurement(), after.ray()), (before.measurement(), before.ray()));
}
