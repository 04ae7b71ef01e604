//! The first guess of a pose: constant velocity, corrected by following the last frame's points down the pyramid.

use crate::frame::Shot;
use crate::gap::is_gap;
use crate::local_map::LocalMap;
use crate::sensor::LensAt;
use crate::sighting::{Fit, robust};
use crate::statistics::thinned;
use nalgebra::{Matrix2, Matrix3x2, Vector2, Vector3, Vector6};
use p2u_align::Template;
use p2u_ba::{Loss, Ray, refine_pose};
use p2u_geometry::Se3;
use p2u_map::Placement;
use std::sync::Arc;

/// Six unknowns need no more.
const FOLLOWED_POINTS: usize = 48;
const LEAST_FOLLOWED: usize = 8;
const LEAST_CORRELATION: f32 = 0.75;
/// A coarse patch spans many depths, which is worth this many of its own pixels.
const COARSE_NOISE: f32 = 0.2;
/// After a gap, the camera is taken to have kept its speed for at most this many of the last intervals.
const LONGEST_COAST: f64 = 3.0;

pub(super) struct LastFrame {
    shot: Arc<Shot>,
    camera_from_world: Se3,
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

impl LastFrame {
    pub(super) fn new(shot: Arc<Shot>, local: &LocalMap, fit: &Fit, before: Option<&Self>) -> Self {
        let pose = fit.camera_from_world;
        let points = fit.inliers.iter().map(|sighting| pose * local.landmarks[sighting.landmark].surface.position);
        let (motion, interval) = before.map_or((Vector6::zeros(), 1.0), |before| {
            ((pose * before.camera_from_world.inverse()).log(), shot.timestamp.abs_diff(before.shot.timestamp) as f64)
        });
        Self { shot, camera_from_world: pose, points_in_camera: points.collect(), motion, interval }
    }

    pub(super) fn inliers(&self) -> usize {
        self.points_in_camera.len()
    }

    pub(super) fn has_gap_until(&self, shot: &Shot) -> bool {
        is_gap(shot.timestamp.abs_diff(self.shot.timestamp), self.interval)
    }

    pub(super) fn follow_keyframe(&mut self, before: &Placement, after: &Placement) {
        let scale = after.depth / before.depth;
        self.camera_from_world = after.absolute(&before.relative(&self.camera_from_world));
        self.points_in_camera.iter_mut().for_each(|point| *point *= scale);
        self.motion.fixed_rows_mut::<3>(3).scale_mut(scale);
    }

    /// The `camera_from_world` of a later shot, good to a pixel or so unless the images have nothing in common.
    pub(super) fn follow_into(&self, shot: &Shot) -> Se3 {
        let intervals = (shot.timestamp.abs_diff(self.shot.timestamp) as f64 / self.interval).min(LONGEST_COAST);
        let mut current_from_last = Se3::exp(&(self.motion * intervals));
        let points: Vec<Followed> =
            thinned(&self.points_in_camera, FOLLOWED_POINTS).filter_map(|point| self.followed(point)).collect();
        let mut level = shot.pyramid.top_level().saturating_sub(1);
        while level > 0 {
            let solved = self.solve_at(level, &points, shot, &current_from_last);
            current_from_last = solved.unwrap_or(current_from_last);
            // A solved level is precise enough to skip the next.
            level = level.saturating_sub(if solved.is_some() { 2 } else { 1 });
        }
        current_from_last * self.camera_from_world
    }

    fn followed(&self, in_last: &Vector3<f64>) -> Option<Followed> {
        let bearing = in_last.normalize();
        let (pixel, d_pixel_d_bearing) = self.shot.sensor.camera.project_with_jacobian(&bearing)?;
        let axes = LensAt { bearing, d_pixel_d_bearing }.d_bearing_d_pixel()? * in_last.norm();
        Some(Followed { in_last: *in_last, pixel: pixel.cast(), axes })
    }

    fn solve_at(&self, level: u8, points: &[Followed], shot: &Shot, guess: &Se3) -> Option<Se3> {
        let (sensor, rotation) = (&shot.sensor, guess.rotation_matrix());
        let sight = |point: &Followed| {
            let template = Template::cut(&self.shot.pyramid, level, &point.pixel)?;
            let (pixel, d_pixel_d_point) = sensor.camera.project_with_jacobian(&(*guess * point.in_last))?;
            let (pixel, size) = (pixel.cast(), template.pixel_size());
            if !sensor.holds_patch(&point.pixel, size) || !sensor.holds_patch(&pixel, size) {
                return None;
            }
            let warp = (d_pixel_d_point * rotation * point.axes).cast();
            let found =
                template.align(&shot.pyramid, &pixel, &warp).filter(|found| found.correlation > LEAST_CORRELATION)?;
            let lens = LensAt::new(&sensor.camera, &found.pixel.cast())?;
            let covariance = found.covariance + Matrix2::identity() * (COARSE_NOISE * size).powi(2);
            Some((point.in_last, Ray::new(&lens.bearing, &lens.d_pixel_d_bearing, &covariance.cast())?))
        };
        let sightings: Vec<_> = points.iter().filter_map(sight).collect();
        let mut options = robust(6, 2);
        options.loss = Loss::Huber(1.0);
        let fit = refine_pose(guess, &sightings, &options)?;
        (fit.inlier_count >= LEAST_FOLLOWED.max(sightings.len() / 2)).then_some(fit.camera_from_world)
    }
}
