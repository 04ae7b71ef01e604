use crate::{Appearance, Atlas, Keyframe, Point};
use nalgebra::{Matrix2, Matrix3x2, Vector3, Vector6};
use p2u_align::Template;
use p2u_bow::Bag;
use p2u_camera::Camera;
use p2u_features::Descriptor;
use p2u_geometry::Se3;
use p2u_rig::Measurement;
use std::sync::Arc;

/// One map in which every keyframe follows the one before and sees every point.
pub(crate) fn chain(keyframes: u32, points: u8) -> Atlas {
    let mut atlas = Atlas::new(7);
    let lens = Camera::equirectangular(64, 32).unwrap();
    let camera = atlas.edit().add_rig(&lens.clone().into());
    let (map, mut ids) = (atlas.edit().start_map(), Vec::new());
    for i in 0..keyframes {
        let pose = Se3::exp(&(Vector6::new(0.01, 0.02, 0.0, 0.3, 0.0, 0.1) * f64::from(i)));
        let bag = Bag::from_words(vec![(i, 0.5), (100, 0.5)]).unwrap();
        ids.push(atlas.edit().add_keyframe(Keyframe::new(i.into(), camera, map, pose, bag), ids.last().copied()));
    }
    for i in 0..points {
        let template = Template::from_parts(&[i; 100], 0, [0.0; 2]).unwrap();
        let appearance = Appearance::new(ids[0], Matrix3x2::identity(), template, Descriptor([i; 32]));
        let position = Vector3::new(f64::from(i), 1.0, -3.0);
        let pixel = |id: crate::KeyframeId| lens.project(&(atlas[id].camera_from_world * position)).unwrap().cast();
        let seen: Vec<_> = ids.iter().map(|&id| (id, Measurement::new(pixel(id), Matrix2::identity()))).collect();
        let point = atlas.edit().add_point(Point::new(position, Arc::new(appearance)), seen).unwrap();
        ids.iter().for_each(|&id| atlas.keyframe_mut(id).descriptors.push((point, Descriptor([i; 32]))));
    }
    atlas
}
