//! Files of released format versions, which stay as they are for good.

use nalgebra::{Matrix2, Matrix3, Matrix3x2, Matrix6, Vector2, Vector3};
use p2u_align::Template;
use p2u_ba::Ray;
use p2u_bow::Bag;
use p2u_camera::{Camera, Intrinsics};
use p2u_features::Descriptor;
use p2u_geometry::Se3;
use p2u_map::{Appearance, Atlas, Keyframe, Point};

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
fn every_record() -> Atlas {
    let (mut atlas, mut ids) = (Atlas::new(7), Vec::new());
    let maps = [(); 3].map(|()| atlas.start_map());
    for (i, camera) in (0u8..).zip(every_lens()) {
        let (map, x) = (maps[usize::from(i.saturating_sub(4))], f64::from(i));
        let pose = Se3::from_array([x, 0.25, -2.0, 0.5, -0.5, 0.5, 0.5]).unwrap();
        let bag = Bag::from_words(vec![(i.into(), 0.25), (100, 0.75)]).unwrap();
        let mut keyframe = Keyframe::new(i64::from(i) - 3, atlas.add_camera(&camera), map, pose, bag);
        (keyframe.depth, keyframe.odometer) = (2.0 + x, 0.5 * x);
        keyframe.uncertainty = Matrix6::from_iterator((0u8..36).map(f32::from));
        ids.push(atlas.add_keyframe(keyframe, ids.last().copied().filter(|_| i < 5)));
    }
    for i in 0..2 {
        let patch = |level| Template::from_parts(&Vec::from_iter(i..i + 100), level, [0.25, -0.125]).unwrap();
        let change = Matrix3x2::new(1.0, 2.0, 3.0, 4.0, 5.0, 6.0);
        let mut appearance = Appearance::new(ids[2], change, patch(0), Descriptor([i; 32]));
        appearance.coarse = (i == 1).then(|| patch(1));
        let mut point = Point::new(Vector3::new(i.into(), 2.0, -3.0), appearance.into());
        point.uncertainty = Matrix3::from_iterator((10u8..19).map(f32::from));
        (point.slope, point.slope_information) = (Vector2::new(0.1, 0.2), Matrix2::new(7.0, 0.5, 0.75, 8.0));
        let point = atlas.add_point(point);
        for &id in &ids[..5] {
            atlas.observe(
                point,
                id,
                Vector2::new(11.0, 12.0),
                Ray::from_array([9.0, 1.0, 2.0, 3.0, 8.0, 4.0]).unwrap(),
            );
            atlas[id].descriptors.push((point, Descriptor([i + 2; 32])));
        }
    }
    atlas.add_loop(ids[4], ids[0]);
    assert!(atlas.retire_keyframe(ids[2]));
    atlas.discard_map(maps[1]);
    atlas
}

#[test]
fn every_record_of_version_1_keeps_its_meaning() {
    let atlas = Atlas::read(&include_bytes!("fixtures/every-record-1.p2umap")[..]).unwrap();
    assert_eq!((atlas.cameras(), atlas.maps().len(), atlas.keyframes().count()), (&every_lens()[..], 2, 5));
    assert!(atlas.to_bytes() == every_record().to_bytes());
}
