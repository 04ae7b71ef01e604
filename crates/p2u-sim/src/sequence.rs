//! Ready-made recordings with true poses.

use std::sync::Arc;

use image::GrayImage;
use p2u_camera::Camera;
use p2u_geometry::Se3;

use crate::imu::{Reading, record};
use crate::path::Path;
use crate::scene::{DEFAULT_CORRIDOR_SIDE, corridor_side};
use crate::{Renderer, Scene, lenses};

const SECOND: i64 = 1_000_000_000;
const FRAME_PERIOD: i64 = SECOND / 20;
/// A real date, so that code which loses nanoseconds in an `f64` is found out.
const FIRST_TIMESTAMP: i64 = 1_700_000_000 * SECOND + 123_456_789;

/// A camera going round a closed path in a scene, at 20 frames a second.
///
/// Frames are rendered on demand, in any order and on any thread. The seed decides the scene and the noise.
#[derive(Clone, Debug)]
pub struct Sequence {
    camera: Camera,
    renderer: Renderer,
    scene: Arc<Scene>,
    path: Path,
    seed: u64,
    frames: usize,
    first_timestamp: i64,
    start: f64,
    sense: f64,
    /// The camera that follows the path, from this one.
    first_from_camera: Se3,
    readout: f64,
}

impl Sequence {
    /// One lap (300 frames, 10 m) of [`Scene::room`], through a 195° circular fisheye of 384 × 384 pixels.
    pub fn fisheye_room(seed: u64) -> Self {
        Self::new(lenses::fisheye(), Scene::room(seed), Path::Oval(1.8, 1.4), seed).in_fisheye_barrel()
    }

    /// The same room a day later, on another oval and from its other side, through a 416 × 320 double-sphere lens.
    pub fn second_session(seed: u64) -> Self {
        let sequence = Self::new(lenses::double_sphere(), Scene::room(seed), Path::Oval(1.5, 1.6), seed);
        Self { first_timestamp: FIRST_TIMESTAMP + 86_400 * SECOND, ..sequence.with_start(0.4) }
    }

    /// A figure of eight (360 frames) in [`Scene::room`], through an annular lens of 480 × 480 pixels that points up.
    ///
    /// The lens sees from 37° to 123° off its axis; its hole and surround are black.
    pub fn annular_flight(seed: u64) -> Self {
        Self::new(lenses::annular(), Scene::room(seed), Path::Flight, seed)
    }

    /// [`Sequence::annular_flight`] with texture only from 95° to 120° off the axis, all behind the image plane.
    pub fn behind_the_image_plane(seed: u64) -> Self {
        let flight = Self::annular_flight(seed);
        Self { renderer: flight.renderer.with_textured_field(95f64.to_radians()..=120f64.to_radians()), ..flight }
    }

    /// A lap (35 m) of [`Scene::corridor_loop`] and 6 m more over its start, through the fisheye.
    pub fn corridor_loop(seed: u64) -> Self {
        Self::corridor_loop_of_size(seed, DEFAULT_CORRIDOR_SIDE)
    }

    /// The same in [`Scene::corridor_loop_of_size`].
    pub fn corridor_loop_of_size(seed: u64, side: f64) -> Self {
        let (scene, path) = (Scene::corridor_loop_of_size(seed, side), Path::Corridor(corridor_side(side)));
        let lap = Self::new(lenses::fisheye(), scene, path, seed).in_fisheye_barrel();
        Self { frames: lap.frames + 100, ..lap }
    }

    fn new(camera: Camera, scene: Scene, path: Path, seed: u64) -> Self {
        let (renderer, scene) = (Renderer::new(&camera), Arc::new(scene));
        Self {
            camera,
            renderer,
            scene,
            path,
            seed,
            frames: 0,
            first_timestamp: FIRST_TIMESTAMP,
            start: 0.0,
            sense: 1.0,
            first_from_camera: Se3::identity(),
            readout: 0.0,
        }
        .with_laps(1.0)
    }

    fn in_fisheye_barrel(self) -> Self {
        Self { renderer: self.renderer.with_field(0.0..=lenses::FISHEYE_HALF_FIELD.to_radians()), ..self }
    }

    /// Sets the length in frames. The speed stays the same.
    #[must_use]
    pub fn with_frames(self, frames: usize) -> Self {
        Self { frames, ..self }
    }

    /// Sets the length in laps.
    #[must_use]
    pub fn with_laps(self, laps: f64) -> Self {
        Self { frames: (laps * self.frames_per_lap()).round() as usize, ..self }
    }

    /// Starts this share of a lap along the path.
    #[must_use]
    pub fn with_start(self, laps: f64) -> Self {
        Self { start: laps, ..self }
    }

    /// Goes round the other way from the same place. A walker turns to face that way.
    #[must_use]
    pub fn reversed(self) -> Self {
        Self { sense: -self.sense, start: -self.start, ..self }
    }

    /// Looks through another lens, over its whole valid region. Call this before setting the noise.
    #[must_use]
    pub fn with_camera(self, camera: Camera) -> Self {
        Self { renderer: Renderer::new(&camera), camera, ..self }
    }

    /// See [`Renderer::with_noise`].
    #[must_use]
    pub fn with_noise(self, sigma: f64) -> Self {
        Self { renderer: self.renderer.with_noise(sigma), ..self }
    }

    /// Another camera on the same body, in metres from the one that follows the path.
    #[must_use]
    pub fn with_mount(self, first_from_camera: Se3) -> Self {
        Self { first_from_camera, ..self }
    }

    /// A rolling shutter, which takes these seconds from the top row to the bottom. A frame's pose is its middle row's.
    #[must_use]
    pub fn with_readout(self, seconds: f64) -> Self {
        Self { readout: seconds, ..self }
    }

    /// The lens.
    pub fn camera(&self) -> &Camera {
        &self.camera
    }

    /// The building.
    pub fn scene(&self) -> &Scene {
        &self.scene
    }

    /// The renderer, for views from off the path.
    pub fn renderer(&self) -> &Renderer {
        &self.renderer
    }

    /// The number of frames. Later indices carry on along the path.
    pub fn len(&self) -> usize {
        self.frames
    }

    /// Whether there are no frames.
    pub fn is_empty(&self) -> bool {
        self.frames == 0
    }

    /// The frames in a lap, which is not a whole number.
    fn frames_per_lap(&self) -> f64 {
        self.path.lap_time() * (SECOND / FRAME_PERIOD) as f64
    }

    /// A frame's time, in nanoseconds.
    pub fn timestamp(&self, index: usize) -> i64 {
        let elapsed = i64::try_from(index).unwrap_or(i64::MAX).saturating_mul(FRAME_PERIOD);
        self.first_timestamp.saturating_add(elapsed)
    }

    /// A frame's true pose, in metres.
    pub fn world_from_camera(&self, index: usize) -> Se3 {
        self.pose_at(seconds_at(index))
    }

    /// Renders a frame.
    pub fn frame(&self, index: usize) -> GrayImage {
        let camera = self.first_from_camera.translation().norm().to_bits();
        let noise_seed = self.seed.rotate_left(32) ^ self.timestamp(index) as u64 ^ camera;
        if self.readout == 0.0 {
            return self.renderer.render(&self.scene, &self.world_from_camera(index), noise_seed);
        }
        self.renderer.render_rolling(
            &self.scene,
            |row| self.pose_at(seconds_at(index) + row * self.readout),
            noise_seed,
        )
    }

    /// What a consumer IMU at this mount reads, at 200 Hz, from a second before the first frame to one after the last.
    pub fn imu(&self, camera_from_imu: &Se3) -> Vec<Reading> {
        let world_from_imu = |seconds: f64| self.pose_at(seconds) * *camera_from_imu;
        record(world_from_imu, self.first_timestamp, -1.0..seconds_at(self.frames) + 1.0, self.seed)
    }

    fn pose_at(&self, seconds: f64) -> Se3 {
        self.path.pose(self.start + seconds / self.path.lap_time(), self.sense) * self.first_from_camera
    }
}

fn seconds_at(index: usize) -> f64 {
    index as f64 * FRAME_PERIOD as f64 / SECOND as f64
}
