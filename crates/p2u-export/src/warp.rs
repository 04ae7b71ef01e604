//! Resamples an image into a view.

use image::{GrayImage, Luma, Rgb, RgbImage};
use nalgebra::{Vector2, Vector3};

use crate::views::View;

/// Projection is slow and smooth, so it is interpolated across cells of this many pixels a side.
const CELL: u32 = 8;
/// A cell is projected pixel by pixel if interpolating would be this many pixels off at its centre.
const MOST_ERROR: f64 = 0.05;

impl View {
    /// The view's image, and a mask that is white where that shows usable pixels.
    ///
    /// `project` finds the pixel of `image` that sees a direction in its camera's frame. If `wraps`, the left and right
    /// edges meet.
    pub fn render(
        &self,
        image: &RgbImage,
        usable: &GrayImage,
        wraps: bool,
        project: impl Fn(&Vector3<f64>) -> Option<Vector2<f64>>,
    ) -> (RgbImage, GrayImage) {
        let (width, height, lens) = (self.camera.width(), self.camera.height(), self.camera.parameters());
        let camera_from_view = self.view_from_camera.inverse().to_rotation_matrix();
        let exact = |x: u32, y: u32| {
            project(
                &(camera_from_view * Vector3::new(f64::from(x) - lens[2], f64::from(y) - lens[3], lens[0]).normalize()),
            )
        };
        let (mut view, mut mask) = (RgbImage::new(width, height), GrayImage::new(width, height));
        let corners = |y| Vec::from_iter((0..=width.div_ceil(CELL)).map(|cell| exact(cell * CELL, y)));
        let mut below = corners(0);
        for top in (0..height).step_by(CELL as usize) {
            let above = std::mem::replace(&mut below, corners(top + CELL));
            for (left, (above, below)) in (0..width).step_by(CELL as usize).zip(above.windows(2).zip(below.windows(2)))
            {
                let cell = above[0].zip(above[1]).zip(below[0].zip(below[1])).filter(|((a, b), (c, d))| {
                    exact(left + CELL / 2, top + CELL / 2)
                        .is_some_and(|centre| (centre - (a + b + c + d) / 4.0).norm() < MOST_ERROR)
                });
                for (x, y) in
                    (top..height.min(top + CELL)).flat_map(|y| (left..width.min(left + CELL)).map(move |x| (x, y)))
                {
                    let [across, down] = [x - left, y - top].map(|offset| f64::from(offset) / f64::from(CELL));
                    let source = cell
                        .map(|((a, b), (c, d))| a.lerp(&b, across).lerp(&c.lerp(&d, across), down))
                        .or_else(|| exact(x, y));
                    if let Some((colour, nearest)) = source.and_then(|source| bilinear(image, &source, wraps)) {
                        view[(x, y)] = colour;
                        mask[(x, y)] =
                            Luma([usable.get_pixel_checked(nearest.0, nearest.1).map_or(0, |pixel| pixel[0])]);
                    }
                }
            }
        }
        (view, mask)
    }
}

/// The colour at a place and the pixel nearest to it, unless it is outside the image.
fn bilinear(image: &RgbImage, place: &Vector2<f64>, wraps: bool) -> Option<(Rgb<u8>, (u32, u32))> {
    let (width, height) = (i64::from(image.width()), i64::from(image.height()));
    let is_inside = |value: f64, side: i64| (-0.5..=side as f64 - 0.5).contains(&value);
    let is_shown = wraps || (is_inside(place.x, width) && is_inside(place.y, height));
    if !is_shown {
        return None;
    }
    let (left, top) = (place.x.floor(), place.y.floor());
    let (across, down) = ((place.x - left) as f32, (place.y - top) as f32);
    let [left, right] = [0, 1]
        .map(|step| left as i64 + step)
        .map(|x| if wraps { x.rem_euclid(width) } else { x.clamp(0, width - 1) } as u32);
    let [top, bottom] = [0, 1].map(|step| (top as i64 + step).clamp(0, height - 1) as u32);
    let [a, b, c, d] =
        [(left, top), (right, top), (left, bottom), (right, bottom)].map(|at| image[at].0.map(f32::from));
    let mix = |from: f32, to: f32, share: f32| from + (to - from) * share;
    let colour =
        std::array::from_fn(|at| (mix(mix(a[at], b[at], across), mix(c[at], d[at], across), down) + 0.5) as u8);
    Some((Rgb(colour), (if across < 0.5 { left } else { right }, if down < 0.5 { top } else { bottom })))
}

#[cfg(test)]
mod tests {
    use p2u_camera::Camera;

    use super::*;

    #[test]
    fn each_pixel_shows_its_own_direction_across_the_seam_and_the_poles() {
        let camera = Camera::from_parameters("equirectangular", &[], 400, 200).unwrap();
        let colour = |ray: Vector3<f64>| Rgb(ray.map(|part| (128.0 + 120.0 * part).round() as u8).into());
        let ray = |camera: &Camera, x, y| camera.unproject(&Vector2::new(x, y).map(f64::from)).unwrap();
        let image = RgbImage::from_fn(400, 200, |x, y| colour(ray(&camera, x, y)));
        let usable = GrayImage::from_fn(400, 200, |_, y| Luma([if y < 170 { 255 } else { 0 }]));
        for view in View::all_of(&camera, &usable) {
            let (rendered, mask) = view.render(&image, &usable, true, |direction| camera.project(direction));
            for (x, y, found) in rendered.enumerate_pixels() {
                let direction = view.view_from_camera.inverse() * ray(&view.camera, x, y);
                assert!((0..3).all(|at| found[at].abs_diff(colour(direction)[at]) <= 2), "{} {x} {y}", view.name);
                let row = camera.project(&direction).unwrap().y;
                assert!((row - 169.5).abs() < 0.1 || (mask[(x, y)][0] == 255) == (row < 169.5));
            }
        }
    }
}
