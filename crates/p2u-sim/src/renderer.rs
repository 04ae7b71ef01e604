//! Images of a scene through a lens.

use std::fmt;
use std::ops::RangeInclusive;

use image::GrayImage;
use nalgebra::{Matrix3, Vector2, Vector3};
use p2u_camera::Camera;
use p2u_geometry::{Random, Se3};

use crate::batch::{Batch, CAPACITY, Obstacle};
use crate::scene::{Scene, View};
use crate::texture::MID_GREY;

/// Pixels are grouped in squares of this side, and each square tests only the boxes that it can see.
const TILE: usize = CAPACITY.isqrt();
/// The level of a pixel that gets no light.
const BLACK: f32 = 2.0;
/// Texels of this many pixels keep an image sharp, yet free of aliasing.
const TEXEL_IN_PIXELS: f32 = 0.8;
/// Texture fades out over this angle, so that its limit is not itself an edge.
const FADE: f32 = 2.0 * std::f32::consts::PI / 180.0;
/// Where a pixel on the border of a face is sampled, in eighths of a pixel: one sample in each row and column.
const SUBSAMPLES: [[f32; 2]; 4] = [[-1.0, -3.0], [3.0, -1.0], [-3.0, 1.0], [1.0, 3.0]];
const NO_FACE: u16 = u16::MAX;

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
    pub(crate) fn with_field(mut self, angles: RangeInclusive<f64>) -> Self {
        for pixel in &mut self.pixels {
            *pixel = pixel.filter(|pixel| angles.contains(&pixel.angle_from_axis().into()));
        }
        self
    }

    /// Shows texture only within these `angles` of the axis, in radians. The rest of the field is plain grey.
    #[must_use]
    pub(crate) fn with_textured_field(mut self, angles: RangeInclusive<f64>) -> Self {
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
        self.render_bands(scene, std::slice::from_ref(world_from_camera), noise_seed)
    }

    /// The same through a rolling shutter. `pose` is asked for the middle of each band of a few rows, from -0.5 at the
    /// top of the image to 0.5 at its bottom.
    pub(crate) fn render_rolling(&self, scene: &Scene, pose: impl Fn(f64) -> Se3, noise_seed: u64) -> GrayImage {
        let band = |band: usize| pose((band as f64 + 0.5) * TILE as f64 / self.height as f64 - 0.5);
        self.render_bands(scene, &(0..self.height.div_ceil(TILE)).map(band).collect::<Vec<_>>(), noise_seed)
    }

    /// `poses` has one for each row of tiles, or one for all.
    fn render_bands(&self, scene: &Scene, poses: &[Se3], noise_seed: u64) -> GrayImage {
        let mut light = vec![BLACK; self.pixels.len()];
        let shot = |pose: &Se3| {
            let origin = pose.translation().cast();
            let view = scene.view_from(&origin).filter(|_| pose.is_finite())?;
            Some(Shot { scene, view, origin, rotation: pose.rotation_matrix().cast() })
        };
        if let Some(shots) = poses.iter().map(shot).collect::<Option<Vec<_>>>() {
            self.expose(&shots, &mut light);
        }
        let mut random = Random::new(Random::new(noise_seed).next_u64());
        let noise = self.noise / 147.8;
        let mut image = GrayImage::new(self.width as u32, self.height as u32);
        for (level, light) in image.iter_mut().zip(light) {
            // The sum of four random bytes is nearly Gaussian, with mean 510 and standard deviation 147.8.
            let sum = (random.next_u64() & 0x00ff_00ff_00ff_00ff).wrapping_mul(0x0001_0001_0001_0001) >> 48;
            *level = (light + (f32::from(sum as u16) - 510.0) * noise + 0.5) as u8;
        }
        image
    }

    fn expose(&self, shots: &[Shot], light: &mut [f32]) {
        let shot = |tile: usize| &shots[(tile / self.width.div_ceil(TILE)).min(shots.len() - 1)];
        let visible: Vec<_> =
            self.tiles.iter().zip(0..).map(|(planes, tile)| shot(tile).obstacles_within(planes)).collect();
        let mut faces = vec![NO_FACE; light.len()];
        let (mut batch, mut levels) = (Batch::new(), [0.0; CAPACITY]);
        let (mut indices, mut pixels) = (Vec::new(), Vec::new());
        for (tile, obstacles) in visible.iter().enumerate() {
            indices.clear();
            pixels.clear();
            for row in self.rows_of(tile) {
                indices.extend(row.clone().filter(|&index| self.pixels[index].is_some()));
                pixels.extend(self.pixels[row].iter().flatten());
            }
            shot(tile).trace(&pixels, obstacles, &mut batch, &mut levels);
            for ((&index, &level), &face) in indices.iter().zip(&levels).zip(batch.faces()) {
                (light[index], faces[index]) = (level, face as u16);
            }
        }

        // The mip map smooths within a face. Borders between faces need more rays.
        let on_border = borders(&faces, self.width);
        for (tile, obstacles) in visible.iter().enumerate() {
            indices.clear();
            pixels.clear();
            for row in self.rows_of(tile).filter(|row| on_border[row.clone()].contains(&true)) {
                for index in row.filter(|&index| on_border[index]) {
                    if let Some(subpixels) = self.subpixels(index % self.width, index / self.width) {
                        indices.push(index);
                        pixels.extend(subpixels);
                    }
                }
            }
            for (indices, pixels) in indices.chunks(CAPACITY / SUBSAMPLES.len()).zip(pixels.chunks(CAPACITY)) {
                shot(tile).trace(pixels, obstacles, &mut batch, &mut levels);
                for (&index, levels) in indices.iter().zip(levels.chunks(SUBSAMPLES.len())) {
                    light[index] = levels.iter().sum::<f32>() / SUBSAMPLES.len() as f32;
                }
            }
        }
    }

    /// Returns `None` on the rim of the field.
    fn subpixels(&self, x: usize, y: usize) -> Option<[Pixel; SUBSAMPLES.len()]> {
        let at = |x: usize, y: usize| (x < self.width && y < self.height).then(|| self.pixels[y * self.width + x])?;
        let centre = at(x, y)?;
        let (right, down) = (at(x + 1, y)?.bearing - centre.bearing, at(x, y + 1)?.bearing - centre.bearing);
        Some(SUBSAMPLES.map(|[u, v]| Pixel { bearing: centre.bearing + (right * u + down * v) / 8.0, ..centre }))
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

/// Which pixels are beside one that sees another face.
fn borders(faces: &[u16], width: usize) -> Vec<bool> {
    let mut on_border = vec![false; faces.len()];
    for (ours, theirs) in [(0, 1), (1, 0), (0, width), (width, 0)] {
        for ((on_border, ours), theirs) in on_border[ours..].iter_mut().zip(&faces[ours..]).zip(&faces[theirs..]) {
            *on_border |= (ours != theirs) & (*theirs != NO_FACE);
        }
    }
    on_border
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

    /// Writes the grey level that each pixel sees, and leaves its face in `batch`.
    fn trace(&self, pixels: &[Pixel], obstacles: &[Obstacle], batch: &mut Batch, levels: &mut [f32; CAPACITY]) {
        batch.cast(pixels.iter().map(|pixel| self.rotation * pixel.bearing), &self.view.shell, obstacles);
        let mut lanes = pixels.iter().zip(0..CAPACITY);
        for run in batch.faces().chunk_by(|a, b| a == b) {
            let (block, face) = (&self.scene.blocks[run[0] as usize / 6], run[0] as usize % 6);
            let (texture, axes) = block.face(face);
            let origin = axes.map(|axis| self.origin[axis] - block.low[axis]);
            let [right, up, normal] = [axes[0], axes[1], face / 2].map(|axis| &batch.directions[axis]);
            for (pixel, lane) in lanes.by_ref().take(run.len()) {
                let (range, along) = (batch.ranges[lane], [right[lane], up[lane]]);
                let at = [origin[0] + along[0] * range, origin[1] + along[1] * range];
                let level = texture.sample(at, pixel.size * range * TEXEL_IN_PIXELS, along, normal[lane]);
                levels[lane] = MID_GREY + pixel.contrast * (level - MID_GREY);
            }
        }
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
