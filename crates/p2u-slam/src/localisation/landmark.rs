use nalgebra::{Matrix3, Matrix3x2, Vector2, Vector3};
use p2u_features::Descriptor;
use p2u_map::{Appearance, Atlas, Placement, Point, PointId};
use std::sync::Arc;

/// A point's patch as a small piece of a plane in the world.
#[derive(Clone)]
pub(crate) struct Surface {
    pub(crate) position: Vector3<f64>,
    /// From the anchor's centre to the point.
    pub(crate) from_anchor: Vector3<f32>,
    /// The step along the surface for each pixel of the anchor's image.
    pub(crate) axes: Matrix3x2<f32>,
    /// That of its [slant](p2u_map::Slant).
    pub(crate) slope: Vector2<f32>,
    pub(crate) appearance: Arc<Appearance>,
    /// As it looks from nearby.
    pub(crate) descriptor: Descriptor,
}

impl Surface {
    pub(crate) fn new(point: &Point, anchor: &Placement) -> Self {
        let world_from_anchor = anchor.camera_from_world.rotation_matrix().transpose();
        let from_anchor = (point.position + world_from_anchor * anchor.camera_from_world.translation()).cast::<f32>();
        let facing = world_from_anchor.cast::<f32>() * point.appearance().d_bearing_d_pixel * from_anchor.norm();
        let axes = facing + from_anchor * point.slant.slope.transpose();
        let (appearance, descriptor) = (point.appearance().clone(), point.appearance().descriptor);
        Self { position: point.position, from_anchor, axes, slope: point.slant.slope, appearance, descriptor }
    }
}

/// What tracking needs of a point.
#[derive(Clone)]
pub(crate) struct Landmark {
    pub(crate) id: PointId,
    pub(crate) surface: Surface,
    pub(crate) uncertainty: Matrix3<f32>,
    pub(crate) observations: u32,
}

impl Landmark {
    pub(crate) fn of(atlas: &Atlas, id: PointId) -> Option<Self> {
        let point = atlas.point(id)?;
        let surface = Surface::new(point, &atlas.placement(point.appearance().anchor)?);
        Some(Self { id, surface, uncertainty: point.uncertainty, observations: point.observations().len() as u32 })
    }

    /// The standard deviation of the logarithm of its distance from its anchor. Infinite while it has no covariance.
    pub(crate) fn depth_sigma(&self) -> f32 {
        let from_anchor = &self.surface.from_anchor;
        let variance = from_anchor.dot(&(self.uncertainty * from_anchor));
        if variance > 0.0 { variance.sqrt() / from_anchor.norm_squared() } else { f32::INFINITY }
    }
}
