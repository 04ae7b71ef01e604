//! Pinhole views that together show what a lens sees.
//!
//! A narrow lens gets one, as large as its image can fill. A wide one gets the faces of a cube, each turned and cut to
//! the part that the lens sees. The principal point is always the middle, which some splatting tools take for granted.

use image::GrayImage;
use nalgebra::{UnitQuaternion, Vector2, Vector3};
use p2u_camera::Camera;

/// The tangent of 55°. Further out, one view would stretch its edges more than threefold.
const WIDEST_SINGLE_VIEW: f64 = 1.43;
/// Neighbouring views overlap by this much of a face's half-width, and by the pixel that rounding may take.
const OVERLAP: f64 = 0.05;
/// A face with a smaller share of the usable pixels is left out.
const LEAST_SHARE: f64 = 0.005;
const SAMPLES_A_SIDE: u32 = 160;
const LONGEST_SIDE: f64 = 8192.0;

/// An ideal pinhole camera at the centre of another.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct View {
    /// `front`, `right`, `back`, `left`, `up` or `down`.
    pub name: &'static str,
    /// Its lens, which has no distortion.
    pub camera: Camera,
    /// Where it looks.
    pub view_from_camera: UnitQuaternion<f64>,
}

impl View {
    /// The views of the pixels that are not black in `usable`, which has the camera's size.
    pub fn all_of(camera: &Camera, usable: &GrayImage) -> Vec<Self> {
        let step = usable.width().max(usable.height()).div_ceil(SAMPLES_A_SIDE).max(1) as usize;
        let grid =
            (0..usable.height()).step_by(step).flat_map(|y| (0..usable.width()).step_by(step).map(move |x| (x, y)));
        let (rays, mut densities): (Vec<_>, Vec<_>) =
            grid.filter(|&at| usable[at][0] > 0).filter_map(|at| sample(camera, at)).unzip();
        densities.sort_by(f64::total_cmp);
        // A view magnifies away from its middle, so it starts from where the lens is coarse.
        let Some(&focal) = densities.get(densities.len() / 20) else { return Vec::new() };
        if let Some(extent) = filled_extent(camera) {
            return Vec::from_iter(Self::new("front", UnitQuaternion::identity(), extent, focal));
        }
        let (x, y, z) = (Vector3::x(), Vector3::y(), Vector3::z());
        let faces =
            [("front", z, y), ("right", x, y), ("back", -z, y), ("left", -x, y), ("up", -y, z), ("down", y, -z)];
        let view = |(name, axis, down): (_, Vector3<f64>, _)| {
            let own: Vec<_> = rays.iter().filter(|ray| ray.dot(&axis) >= ray.amax()).collect();
            let [low, high] = bounds(&own, &aim(&axis, &down)).map(|corner| corner.map(f64::atan));
            let middle = aim(&axis, &down).inverse() * ((low + high) / 2.0).map(f64::tan).push(1.0);
            let [low, high] = bounds(&own, &aim(&middle, &down));
            let extent = low.abs().sup(&high.abs()).add_scalar(OVERLAP + 1.0 / focal);
            Self::new(name, aim(&middle, &down), extent, focal)
                .filter(|_| own.len() as f64 > LEAST_SHARE * rays.len() as f64)
        };
        faces.into_iter().filter_map(view).collect()
    }

    /// `extent` is the tangent of half the field of view, across and down.
    fn new(
        name: &'static str,
        view_from_camera: UnitQuaternion<f64>,
        extent: Vector2<f64>,
        focal: f64,
    ) -> Option<Self> {
        let focal = focal.min(0.5 * LONGEST_SIDE / extent.max());
        let size = (extent * focal).map(|half| 2.0 * half.floor());
        let parameters = [focal, focal, 0.5 * size.x - 0.5, 0.5 * size.y - 0.5];
        let camera = Camera::from_parameters("pinhole", &parameters, size.x as u32, size.y as u32).ok()?;
        Some(Self { name, camera, view_from_camera })
    }

    /// The pixel that sees a direction in the other camera's frame, if the view has it.
    pub fn pixel(&self, direction: &Vector3<f64>) -> Option<Vector2<f64>> {
        self.camera.project(&(self.view_from_camera * direction)).filter(|pixel| self.camera.contains(pixel))
    }
}

/// A pixel's ray, and the pixels to a radian there.
fn sample(camera: &Camera, (x, y): (u32, u32)) -> Option<(Vector3<f64>, f64)> {
    let ray = |right: f64, down: f64| camera.unproject(&Vector2::new(f64::from(x) + right, f64::from(y) + down));
    let own = ray(0.0, 0.0)?;
    let solid_angle = 4.0 * (ray(0.5, 0.0)? - own).cross(&(ray(0.0, 0.5)? - own)).norm();
    Some((own, solid_angle.sqrt().recip())).filter(|(_, density)| density.is_finite())
}

/// That of the largest view along the axis that stays inside the image. `None` if the lens is too wide for one.
fn filled_extent(camera: &Camera) -> Option<Vector2<f64>> {
    let last = Vector2::new(camera.width(), camera.height()).map(|side| f64::from(side - 1));
    let straight = Camera::from_parameters("pinhole", &[1.0, 1.0, 0.0, 0.0], 1, 1).ok()?;
    let mut extent = Vector2::repeat(f64::INFINITY);
    for (axis, (end, outward)) in [0, 1].into_iter().flat_map(|axis| [(axis, (0.0, -1.0)), (axis, (last[axis], 1.0))]) {
        for step in 0..=32 {
            let mut pixel = last * f64::from(step) / 32.0;
            pixel[axis] = end;
            // A lens model may end just short of the corners.
            match camera.unproject(&pixel).and_then(|ray| straight.project(&ray)) {
                Some(plane) => extent[axis] = extent[axis].min(plane[axis] * outward),
                None if step == 16 => return None,
                None => {}
            }
        }
    }
    (extent.min() > 0.0 && extent.max() <= WIDEST_SINGLE_VIEW).then_some(extent)
}

/// `view_from_camera` for a view along `axis`.
fn aim(axis: &Vector3<f64>, down: &Vector3<f64>) -> UnitQuaternion<f64> {
    UnitQuaternion::face_towards(axis, down).inverse()
}

/// The least and greatest corners of the rays on a view's image plane.
fn bounds(rays: &[&Vector3<f64>], view_from_camera: &UnitQuaternion<f64>) -> [Vector2<f64>; 2] {
    let on_plane = rays.iter().map(|&ray| view_from_camera * ray).map(|ray| ray.xy() / ray.z);
    on_plane
        .map(|point| [point; 2])
        .reduce(|[low, high], [point, _]| [low.inf(&point), high.sup(&point)])
        .unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use image::Luma;

    use super::*;

    /// The names of the views, and the share of the camera's pixels that some view has.
    fn coverage(model: &str, parameters: &[f64], width: u32, height: u32) -> (Vec<&'static str>, f64) {
        let camera = Camera::from_parameters(model, parameters, width, height).unwrap();
        let usable = GrayImage::from_pixel(width, height, Luma([255]));
        let views = View::all_of(&camera, &usable);
        let rays: Vec<_> = usable.enumerate_pixels().filter_map(|(x, y, _)| sample(&camera, (x, y))).collect();
        let seen = rays.iter().filter(|(ray, _)| views.iter().any(|view| view.pixel(ray).is_some())).count();
        (views.iter().map(|view| view.name).collect(), seen as f64 / rays.len() as f64)
    }

    #[test]
    fn a_narrow_lens_gets_one_view_and_a_wide_one_loses_no_ray() {
        let (names, share) = coverage("pinhole", &[200.0, 200.0, 160.0, 120.0, -0.1, 0.0, 0.0, 0.0], 320, 240);
        assert!(names == ["front"] && share > 0.9, "{names:?} {share}");
        let (names, share) = coverage("double-sphere", &[70.0, 70.0, 128.0, 128.0, -0.2, 0.6], 256, 256);
        assert!(names == ["front", "right", "left", "up", "down"] && share > 0.995, "{names:?} {share}");
        let (names, share) = coverage("equirectangular", &[], 320, 160);
        assert!(names.len() == 6 && share == 1.0, "{names:?} {share}");
    }
}
