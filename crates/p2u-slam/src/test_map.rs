//! A small exact map for unit tests, with no images.

use nalgebra::{Matrix2, Matrix3x2, Vector3, Vector6};
use p2u_align::Template;
use p2u_ba::{Factor, Values, Variable};
use p2u_camera::Camera;
use p2u_features::Descriptor;
use p2u_geometry::{Random, Se3};
use p2u_map::{Appearance, Atlas, Keyframe, KeyframeId, Point, PointId};
use p2u_rig::Measurement;
use std::sync::Arc;

pub(crate) fn lens() -> Camera {
    Camera::equirectangular(2000, 1000).unwrap()
}

/// The true pose of the `index`th keyframe of a place.
pub(crate) fn pose(index: usize) -> Se3 {
    Se3::exp(&(Vector6::new(0.01, 0.03, 0.0, 0.2, 0.0, 0.05) * index as f64))
}

/// Adds a map in which each keyframe follows the one before, and sees all points exactly.
pub(crate) fn add_place(atlas: &mut Atlas, keyframes: usize, points: usize) -> (Vec<KeyframeId>, Vec<PointId>) {
    let (camera, map, lens) = (atlas.edit().add_rig(&lens().into()), atlas.edit().start_map(), lens());
    let (mut ids, mut random) = (Vec::new(), Random::new(1));
    for index in 0..keyframes {
        let keyframe = Keyframe::new(index as i64, camera, map, pose(index), Default::default());
        ids.push(atlas.edit().add_keyframe(keyframe, ids.last().copied()));
    }
    let template = Template::from_parts(&[0; 100], 0, [0.0; 2]).unwrap();
    let look = Arc::new(Appearance::new(ids[0], Matrix3x2::zeros(), template, Descriptor([0; 32])));
    let add_point = |_| {
        let position = Vector3::from_fn(|_, _| random.normal()).normalize() * (3.0 + random.uniform());
        let pixel = |index: usize| lens.project(&(pose(index) * position)).unwrap().cast();
        let seen = (0..keyframes).map(|index| (ids[index], Measurement::new(pixel(index), Matrix2::identity())));
        atlas.edit().add_point(Point::new(position, look.clone()), seen).unwrap()
    };
    let points = (0..points).map(add_point).collect();
    (ids, points)
}

/// Compares a factor's derivatives with central differences.
#[track_caller]
pub(crate) fn assert_derivatives(factor: &dyn Factor, poses: &[Se3], blocks: &[Vector6<f64>]) {
    let (_, jacobian) = factor.linearize(Values::new(poses, blocks));
    for (column, variable) in factor.variables().into_iter().flat_map(|variable| [variable; 6]).enumerate() {
        let at = |step: f64| {
            let (mut poses, mut blocks, step) = (poses.to_vec(), blocks.to_vec(), Vector6::ith(column % 6, step));
            match variable {
                Variable::Pose(row) => poses[row as usize] = Se3::exp(&step) * poses[row as usize],
                Variable::Block(block) => blocks[block as usize] += step,
                _ => unreachable!(),
            }
            factor.linearize(Values::new(&poses, &blocks)).0
        };
        let error = ((at(1e-6) - at(-1e-6)) / 2e-6 - jacobian.column(column)).amax();
        assert!(error < 1e-6 * jacobian.amax(), "column {column} is off by {error}");
    }
}
