//! The first guess of a pose: constant velocity, corrected by following the last frame's points down the pyramid.

use crate::camera_model::{CameraModel, Viewpoint};
use crate::frame::ActiveFrame;
use crate::localisation::{FIRM_INLIERS, Fit, LocalMap, LocalMaps, match_anywhere, ray_pair};
use crate::robust::robust;
use crate::statistics::thinned;
use nalgebra::{Matrix2, Matrix3x2, Vector2, Vector3, Vector6};
use p2u_align::Template;
use p2u_ba::{Loss, refine_pose};
use p2u_geometry::{Se3, candidate_motions, fits_motion};
use p2u_map::Placement;
use p2u_rig::{Bearing, FrameState, Imager, Measurement};
use std::sync::Arc;

/// Six unknowns need no more.
const FOLLOWED_POINTS: usize = 48;
/// A guess from fewer is no better than constant velocity.
const LEAST_FOLLOWED: usize = 8;
/// Lower than for a map point, since these patches are warped as if they faced the camera.
const FOLLOWED_CORRELATION: f32 = 0.75;
/// A coarse patch spans many depths, which is worth this many of its own pixels.
const COARSE_NOISE: f32 = 0.2;
/// After a gap, the camera is taken to have kept its speed for at most this many of the last intervals.
const LONGEST_COAST: f64 = 3.0;
/// A hand's acceleration lasts about this many seconds.
const STEADY_SECONDS: f64 = 0.25;

pub(super) struct LastFrame {
    frame: Arc<ActiveFrame>,
    camera_from_world: Se3,
    state: FrameState,
    points_in_camera: Vec<Vector3<f64>>,
    /// The motion that led to it, and the nanoseconds that it took.
    motion: Vector6<f64>,
    interval: f64,
}

/// A point of the last frame, as a surface that faces that camera.
struct Followed {
    in_last: Vector3<f64>,
    pixel: Vector2<f32>,
    axes: Matrix3x2<f64>,
}

impl Followed {
    fn new(in_last: &Vector3<f64>, imager: &Imager) -> Option<Self> {
        let (pixel, jacobian) = imager.project_with_jacobian(in_last)?;
        let axes = Bearing::of_point(in_last, &jacobian).d_direction_d_pixel()? * in_last.norm();
        Some(Self { in_last: *in_last, pixel: pixel.cast(), axes })
    }
}

impl LastFrame {
    pub(super) fn new(frame: Arc<ActiveFrame>, local: &LocalMap, fit: &Fit, before: Option<&Self>) -> Self {
        let Viewpoint { camera_from_world: pose, state, .. } = fit.viewpoint;
        let points = fit.inliers.iter().map(|matched| pose * local.landmarks[matched.landmark].surface.position);
        let (motion, interval) = before.map_or((Vector6::zeros(), 1.0), |before| {
            ((pose * before.camera_from_world.inverse()).log(), frame.timestamp.abs_diff(before.frame.timestamp) as f64)
        });
        Self { frame, camera_from_world: pose, state, points_in_camera: points.collect(), motion, interval }
    }

    /// The rig's motion since the frame before, which another camera may have seen.
    pub(super) fn rig_step(&self, before: &Self, locals: &LocalMaps) -> Se3 {
        let rig_from_world =
            |last: &Self| locals[last.camera()].model.camera.camera_from_rig.inverse() * last.camera_from_world;
        rig_from_world(self) * rig_from_world(before).inverse()
    }

    pub(super) fn camera(&self) -> usize {
        self.frame.camera
    }

    pub(super) fn inliers(&self) -> usize {
        self.points_in_camera.len()
    }

    pub(super) fn has_gap_until(&self, frame: &ActiveFrame) -> bool {
        frame.timestamp.abs_diff(self.frame.timestamp) >= frame.patience()
    }

    pub(super) fn follow_keyframe(&mut self, before: &Placement, after: &Placement) {
        let scale = after.depth / before.depth;
        self.camera_from_world = after.absolute(&before.relative(&self.camera_from_world));
        self.state = self.state.scaled(scale);
        self.points_in_camera.iter_mut().for_each(|point| *point *= scale);
        self.motion.fixed_rows_mut::<3>(3).scale_mut(scale);
    }

    /// The viewpoint of a later frame, good to a pixel or so unless the images have nothing in common.
    pub(super) fn follow_into(
        &self,
        frame: &ActiveFrame,
        model: &CameraModel,
        expected: Option<&Viewpoint>,
    ) -> Viewpoint {
        let imager = model.camera.imager(&self.state);
        let intervals = (frame.timestamp.abs_diff(self.frame.timestamp) as f64 / self.interval).min(LONGEST_COAST);
        let from_last = |expected: &Viewpoint| expected.camera_from_world * self.camera_from_world.inverse();
        let mut current_from_last = expected.map_or_else(|| Se3::exp(&(self.motion * intervals)), from_last);
        let points: Vec<Followed> = thinned(&self.points_in_camera, FOLLOWED_POINTS)
            .filter_map(|point| Followed::new(point, &imager))
            .collect();
        let mut level = frame.pyramid.top_level().saturating_sub(1);
        while level > frame.sensor.level {
            let solved = self.solve_at(level, &points, frame, &imager, &current_from_last);
            current_from_last = solved.unwrap_or(current_from_last);
            // A solved level is precise enough to skip the next.
            level = level.saturating_sub(if solved.is_some() { 2 } else { 1 });
        }
        self.arriving_at(current_from_last * self.camera_from_world, frame, expected)
    }

    /// The viewpoint of a later frame with this pose. Its velocity is the mean since this one, and a little more of
    /// the change that this means, where frames come fast enough for changes to last. An IMU knows it better.
    pub(super) fn arriving_at(
        &self,
        camera_from_world: Se3,
        frame: &ActiveFrame,
        expected: Option<&Viewpoint>,
    ) -> Viewpoint {
        if let Some(mut expected) = expected.copied() {
            expected.state.crop = self.state.crop;
            return Viewpoint { camera_from_world, ..expected };
        }
        let (mut state, seconds) = (self.state, frame.timestamp.abs_diff(self.frame.timestamp) as f64 * 1e-9);
        let mean = (camera_from_world * self.camera_from_world.inverse()).log() / seconds;
        let before = self.motion / (self.interval * 1e-9);
        state.velocity = mean + (mean - before) * (0.5 - seconds / STEADY_SECONDS).max(0.0);
        Viewpoint::new(camera_from_world, state)
    }

    /// The share of the keypoint matches with a later frame that fit its pose, among those that fit the best motion.
    pub(super) fn agreement(&self, frame: &ActiveFrame, viewpoint: &Viewpoint, model: &CameraModel, seed: u64) -> f64 {
        let (first, second) = (self.frame.features(), frame.features());
        let imagers = [&model.camera.imager(&self.state), &model.camera.imager(&viewpoint.state)];
        let rays = |(from, to): (usize, usize)| ray_pair([&first.keypoints[from], &second.keypoints[to]], imagers);
        let pairs: Vec<_> = match_anywhere(first, second, frame.sensor.spacing).into_iter().filter_map(rays).collect();
        let support = |motion: &Se3| pairs.iter().filter(|pair| fits_motion(motion, pair)).count();
        let best = candidate_motions(&pairs, FIRM_INLIERS / 2, seed).iter().map(support).max();
        best.map_or(1.0, |best| {
            support(&(viewpoint.camera_from_world * self.camera_from_world.inverse())) as f64 / best as f64
        })
    }

    fn solve_at(
        &self,
        level: u8,
        points: &[Followed],
        frame: &ActiveFrame,
        imager: &Imager,
        guess: &Se3,
    ) -> Option<Se3> {
        let (sensor, rotation) = (&frame.sensor, guess.rotation_matrix());
        let find = |point: &Followed| {
            let template = Template::cut(&self.frame.pyramid, level, &point.pixel)?;
            let (pixel, d_pixel_d_point) = imager.project_with_jacobian(&(*guess * point.in_last))?;
            let (pixel, size) = (pixel.cast(), template.pixel_size());
            if !sensor.holds_patch(&point.pixel, size) || !sensor.holds_patch(&pixel, size) {
                return None;
            }
            let warp = (d_pixel_d_point * rotation * point.axes).cast();
            let found = template
                .align(&frame.pyramid, &pixel, &warp)
                .filter(|found| found.correlation > FOLLOWED_CORRELATION)?;
            let covariance = found.covariance + Matrix2::identity() * (COARSE_NOISE * size).powi(2);
            Some((point.in_last, imager.ray(&Measurement::new(found.pixel, covariance), point.in_last.norm())?))
        };
        let matches: Vec<_> = points.iter().filter_map(find).collect();
        let mut options = robust(6, 2);
        options.loss = Loss::Huber(1.0);
        let fit = refine_pose(guess, &matches, &options)?;
        (fit.inlier_count >= LEAST_FOLLOWED.max(matches.len() / 2)).then_some(fit.camera_from_world)
    }
}
