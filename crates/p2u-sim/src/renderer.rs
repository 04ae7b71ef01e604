//! Images of a scene through a lens.

use std::fmt;
use std::ops::RangeInclusive;

use image::GrayImage;
use nalgebra::{Matrix3, Vector2, Vector3};
use p2u_camera::Camera;
use p2u_geometry::{Random, Se3};

use crate::scene::{Obstacle, Scene, View};
use crate::texture::MID_GREY;

/// Pixels are grouped in squares of this side, and each square tests only the boxes that it can see.
const TILE: usize = 16;
/// The level of a pixel that gets no light.
const BLACK: f32 = 2.0;
/// Texels of this many pixels keep an image sharp, yet free of aliasing.
const TEXEL_IN_PIXELS: f32 = 0.8;
/// Texture fades out over this angle, so that its limit is not itself an edge.
const FADE: f32 = 2.0 * std::f32::consts::PI / 180.0;
/// Where a pixel on the border of a face is sampled, in sixteenths of a pixel: one sample in each row and column.
const SUBSAMPLES: [[f32; 2]; 8] =
    [[1.0, -3.0], [-1.0, 3.0], [5.0, 1.0], [-3.0, -5.0], [-5.0, 5.0], [-7.0, -1.0], [3.0, 7.0], [7.0, -7.0]];

/// Renders scenes through one lens, whose rays it keeps.
#[derive(Clone)]
pub struct Renderer {
    width: usize,
    height: usize,
    pixels: Vec<Option<Pixel>>,
    /// For each tile, the inward normals of four planes that enclose its rays.
    tiles: Vec<[Vector3<f32>; 4]>,
    noise: f32,
}

#[derive(Clone, Copy)]
struct Pixel {
    bearing: Vector3<f32>,
    /// The angle to the next pixel.
    size: f32,
    contrast: f32,
}

impl Pixel {
    fn new(camera: &Camera, at: Vector2<f64>) -> Option<Self> {
        let bearing = camera.unproject(&at)?;
        let (_, jacobian) = camera.project_with_jacobian(&bearing)?;
        let size = (jacobian * jacobian.transpose()).determinant().powf(-0.25) as f32;
        size.is_finite().then(|| Self { bearing: bearing.cast(), size, contrast: 1.0 })
    }

    fn angle_from_axis(&self) -> f32 {
        self.bearing.xy().norm().atan2(self.bearing.z)
    }
}

impl Renderer {
    /// Pixels outside the lens's valid region are black.
    pub fn new(camera: &Camera) -> Self {
        let (width, height) = (camera.width() as usize, camera.height() as usize);
        let pixel = |index| Pixel::new(camera, Vector2::new((index % width) as f64, (index / width) as f64));
        let mut renderer =
            Self { width, height, pixels: (0..width * height).map(pixel).collect(), tiles: Vec::new(), noise: 1.5 };
        renderer.tiles = (0..width.div_ceil(TILE) * height.div_ceil(TILE)).map(|tile| renderer.enclose(tile)).collect();
        renderer
    }

    /// Blacks out what is not within these `angles` of the axis, in radians, as a fisheye's barrel does.
    #[must_use]
    pub fn with_field(mut self, angles: RangeInclusive<f64>) -> Self {
        for pixel in &mut self.pixels {
            *pixel = pixel.filter(|pixel| angles.contains(&pixel.angle_from_axis().into()));
        }
        self
    }

    /// Shows texture only within these `angles` of the axis, in radians. The rest of the field is plain grey.
    #[must_use]
    pub fn with_textured_field(mut self, angles: RangeInclusive<f64>) -> Self {
        let least = if *angles.start() <= 0.0 { -FADE } else { *angles.start() as f32 };
        for pixel in self.pixels.iter_mut().flatten() {
            let angle = pixel.angle_from_axis();
            pixel.contrast = ((angle - least).min(*angles.end() as f32 - angle) / FADE).clamp(0.0, 1.0);
        }
        self
    }

    /// Sets the standard deviation of the sensor's noise, in grey levels. The default is 1.5.
    #[must_use]
    pub fn with_noise(self, sigma: f64) -> Self {
        Self { noise: sigma as f32, ..self }
    }

    /// One image. It is black if the camera is outside the building.
    pub fn render(&self, scene: &Scene, world_from_camera: &Se3, noise_seed: u64) -> GrayImage {
        let mut light = vec![BLACK; self.pixels.len()];
        let origin = world_from_camera.translation().cast();
        if let Some(view) = scene.view_from(&origin).filter(|_| world_from_camera.is_finite()) {
            self.expose(
                &Shot { scene, view, origin, rotation: world_from_camera.rotation_matrix().cast() },
                &mut light,
            );
        }
        let mut random = Random::new(Random::new(noise_seed).next_u64());
        let mut image = GrayImage::new(self.width as u32, self.height as u32);
        for (levels, light) in image.chunks_mut(2).zip(light.chunks(2)) {
            let bytes = random.next_u64().to_le_bytes();
            for ((level, light), bytes) in levels.iter_mut().zip(light).zip(bytes.chunks(4)) {
                // The sum of four random bytes is nearly Gaussian, with mean 510 and standard deviation 147.8.
                let sum: u16 = bytes.iter().map(|&byte| u16::from(byte)).sum();
                *level = (light + (f32::from(sum) - 510.0) * (self.noise / 147.8) + 0.5) as u8;
            }
        }
        image
    }

    fn expose(&self, shot: &Shot, light: &mut [f32]) {
        let visible: Vec<_> = self.tiles.iter().map(|planes| shot.obstacles_within(planes)).collect();
        let mut faces = vec![None; light.len()];
        for (tile, obstacles) in visible.iter().enumerate() {
            for index in self.rows_of(tile).flatten() {
                if let Some(pixel) = &self.pixels[index] {
                    let (level, face) = shot.trace(pixel, obstacles);
                    (light[index], faces[index]) = (level, Some(face));
                }
            }
        }
        // The mip map smooths within a face. Borders between faces need more rays.
        let mut on_border = vec![false; light.len()];
        for step in [1, self.width] {
            for (index, (a, b)) in faces.iter().zip(&faces[step..]).enumerate() {
                if a != b && a.is_some() && b.is_some() {
                    (on_border[index], on_border[index + step]) = (true, true);
                }
            }
        }
        for index in (0..light.len()).filter(|&index| on_border[index]) {
            let (x, y) = (index % self.width, index / self.width);
            let obstacles = &visible[y / TILE * self.width.div_ceil(TILE) + x / TILE];
            if let Some(subpixels) = self.subpixels(x, y) {
                light[index] =
                    subpixels.iter().map(|pixel| shot.trace(pixel, obstacles).0).sum::<f32>() / SUBSAMPLES.len() as f32;
            }
        }
    }

    /// Returns `None` on the rim of the field.
    fn subpixels(&self, x: usize, y: usize) -> Option<[Pixel; SUBSAMPLES.len()]> {
        let at = |x: usize, y: usize| (x < self.width && y < self.height).then(|| self.pixels[y * self.width + x])?;
        let centre = at(x, y)?;
        let (right, down) = (at(x + 1, y)?.bearing - centre.bearing, at(x, y + 1)?.bearing - centre.bearing);
        Some(SUBSAMPLES.map(|[u, v]| Pixel { bearing: centre.bearing + (right * u + down * v) / 16.0, ..centre }))
    }

    /// The pixel indices of each row of a tile.
    fn rows_of(&self, tile: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
        let (width, across) = (self.width, self.width.div_ceil(TILE));
        let (left, top) = (tile % across * TILE, tile / across * TILE);
        (top..(top + TILE).min(self.height)).map(move |y| y * width + left..y * width + (left + TILE).min(width))
    }

    fn enclose(&self, tile: usize) -> [Vector3<f32>; 4] {
        let pixels = || self.rows_of(tile).flatten().filter_map(|index| self.pixels[index]);
        let axis =
            pixels().map(|pixel| pixel.bearing).sum::<Vector3<f32>>().try_normalize(1e-3).unwrap_or(Vector3::z());
        let radius = pixels().map(|pixel| pixel.bearing.angle(&axis) + pixel.size).fold(0.0, f32::max);
        if radius > 1.5 {
            return [Vector3::zeros(); 4];
        }
        let right = axis.cross(&Vector3::ith(axis.iamin(), 1.0)).normalize();
        let down = axis.cross(&right);
        [right, -right, down, -down].map(|side| axis * radius.sin() + side * radius.cos())
    }
}

impl fmt::Debug for Renderer {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Renderer")
            .field("width", &self.width)
            .field("height", &self.height)
            .finish_non_exhaustive()
    }
}

/// A scene from one pose.
struct Shot<'a> {
    scene: &'a Scene,
    view: View,
    origin: Vector3<f32>,
    rotation: Matrix3<f32>,
}

impl Shot<'_> {
    fn obstacles_within(&self, planes: &[Vector3<f32>; 4]) -> Vec<Obstacle> {
        let planes = planes.map(|normal| self.rotation * normal);
        let is_within = |obstacle: &&Obstacle| planes.iter().all(|normal| obstacle.bounds.reaches(normal));
        self.view.obstacles.iter().filter(is_within).copied().collect()
    }

    /// The grey level that a pixel sees, and a number for the face that it is on.
    #[inline]
    fn trace(&self, pixel: &Pixel, obstacles: &[Obstacle]) -> (f32, u16) {
        let ray = self.rotation * pixel.bearing;
        let hit = self.view.cast(&ray, obstacles);
        let (point, width) = (self.origin + ray * hit.range, pixel.size * hit.range * TEXEL_IN_PIXELS);
        let level = self.scene.blocks[hit.block].shade(hit.face, &point, &ray, width);
        (MID_GREY + pixel.contrast * (level - MID_GREY), (6 * hit.block + hit.face) as u16)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Sequence;

    #[test]
    fn culling_by_tile_changes_no_pixel() {
        let sequence = Sequence::corridor_loop(1);
        for (width, height) in [(200, 100), (20, 10), (2, 1)] {
            let culling = Renderer::new(&Camera::equirectangular(width, height).unwrap());
            let plain = Renderer { tiles: vec![[Vector3::zeros(); 4]; culling.tiles.len()], ..culling.clone() };
            for pose in [0, 70, 400].map(|index| sequence.world_from_camera(index)) {
                assert!(culling.render(sequence.scene(), &pose, 0) == plain.render(sequence.scene(), &pose, 0));
            }
        }
    }
}
