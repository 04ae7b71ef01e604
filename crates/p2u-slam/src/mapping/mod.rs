//! The mapper: the one owner of the atlas. It turns tracked frames into keyframes and points.

mod adjust;
mod bundle;
mod camera_blocks;
mod culling;
mod edge;
mod epipolar;
mod local_maps;
mod mounts;
mod nearby;
mod new_points;
mod noise;
mod observe;
mod recent;
mod sample;
mod start;
mod ties;
mod tracks;
mod uncertainty;

pub(crate) use bundle::Bundle;
pub(crate) use camera_blocks::{Coordinates, READOUT, READOUT_SPREAD, Shared};
pub(crate) use mounts::mount_prior;
pub(crate) use noise::learn_noise_from_fit;
pub(crate) use recent::MappedCamera;
pub(crate) use sample::sample_points;
pub(crate) use start::Seed;

use crate::camera_model::{CameraModel, Viewpoint};
use crate::frame::ActiveFrame;
use crate::inertial::{Inertial, METRIC_FROM};
use crate::kinematics::Kinematics;
use crate::localisation::{Cells, FIRM_INLIERS, LocalMap, Search};
use crate::robust::robust;
use crate::tracking::{KeyframeMotion, Tracked};
use crate::{Options, Stages, Uncertainty};
use mounts::Mounts;
use nearby::Nearby;
use p2u_bow::Vocabulary;
use p2u_map::{Atlas, CameraId, Keyframe, KeyframeId, MapId, Placement, PointId};
use p2u_rig::{Rig, RigCamera};
use recent::Recent;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;
use ties::Ties;

/// The keyframes whose images are kept, to triangulate with and to confirm loops in.
const RECENT_KEYFRAMES: usize = 6;
/// What the odometer gains over a gap, in scene depths: so much that no loop across it is ruled out.
pub(crate) const UNKNOWN_PATH: f64 = 1e4;

/// The seconds of an IMU's readings that a local adjustment takes.
const LOCAL_SECONDS: f64 = 3.0;

pub(crate) struct Mapper {
    pub(crate) atlas: Atlas,
    pub(crate) options: Options,
    pub(crate) stages: Stages,
    pub(crate) vocabulary: Arc<Vocabulary>,
    /// In the order of the rig.
    pub(crate) cameras: Vec<MappedCamera>,
    pub(crate) inertial: Option<Inertial>,
    /// The standard deviation of each map's scale, where a rig's baselines have shown it.
    pub(crate) baseline_sigmas: BTreeMap<MapId, f64>,
    pub(crate) nearby: Nearby,
    /// Keyframes before this index were loaded.
    pub(crate) first_keyframe: usize,
    odometer: f64,
}

impl Mapper {
    /// Each of the run's `cameras` comes with its id in the atlas.
    pub(crate) fn new(
        atlas: Atlas,
        cameras: Vec<(CameraId, CameraModel)>,
        vocabulary: Arc<Vocabulary>,
        options: Options,
    ) -> Self {
        let odometer = atlas.keyframes().map(|(_, keyframe)| keyframe.odometer + UNKNOWN_PATH).fold(0.0, f64::max);
        let mapped = |(id, model): (CameraId, CameraModel)| MappedCamera {
            id,
            given: RigCamera::clone(&model.camera),
            model,
            recent: Vec::new(),
        };
        let (cameras, (stages, nearby, baseline_sigmas)) =
            (cameras.into_iter().map(mapped).collect(), Default::default());
        Self {
            first_keyframe: atlas.keyframes_made(),
            atlas,
            options,
            stages,
            vocabulary,
            cameras,
            inertial: None,
            baseline_sigmas,
            nearby,
            odometer,
        }
    }

    pub(crate) fn model(&self, camera: usize) -> &CameraModel {
        &self.cameras[camera].model
    }

    /// The recent keyframes of every camera.
    pub(crate) fn recent(&self) -> impl Iterator<Item = &Recent> {
        self.cameras.iter().flat_map(|camera| &camera.recent)
    }

    pub(crate) fn newest(&self) -> Option<&Recent> {
        self.recent().max_by_key(|recent| recent.id)
    }

    /// The frames that keyframes were ever made of, about.
    pub(crate) fn frames_made(&self) -> usize {
        self.atlas.keyframes_made() / self.cameras.len()
    }

    pub(crate) fn forget_recent(&mut self) {
        self.cameras.iter_mut().for_each(|camera| camera.recent.clear());
    }

    /// Makes keyframes of a frame's `images`. Returns where the first that was `tracked` stood before the map was
    /// adjusted to them.
    pub(crate) fn insert(
        &mut self,
        tracked: &[Tracked],
        images: &[Arc<ActiveFrame>],
        clock: &mut Instant,
    ) -> Placement {
        let Tracked { frame, local, fit, search } = &tracked[0];
        // An attempt to recover a frame may have retired the keyframe that the tracker still refers to.
        let reference = Some(local.reference.keyframe).filter(|&id| self.atlas.keyframe(id).is_some());
        let (map, parent) = (local.reference.map, reference.or(self.newest().map(|newest| newest.id)));
        let id = self.add_keyframe(frame, map, parent, &fit.viewpoint, fit.depth);
        let (before, mut parts) = (self.placement(id), vec![(frame.camera, local.clone(), *search)]);
        for image in images.iter().filter(|image| image.camera != frame.camera) {
            if let Some(own) = tracked.iter().find(|own| own.frame.camera == image.camera) {
                self.add_keyframe(image, map, Some(id), &own.fit.viewpoint, fit.depth);
                parts.push((image.camera, own.local.clone(), own.search));
            } else if image.features().keypoints.len() >= FIRM_INLIERS {
                let viewpoint = fit.viewpoint.carried(&self.model(image.camera).mount_from(&local.model));
                let local = self.local_map_beside(image.camera, parent.unwrap_or(id), &viewpoint.camera_from_world);
                self.add_keyframe(image, map, Some(id), &viewpoint, fit.depth);
                parts.push((image.camera, local, Search::CoarseToFine));
            }
        }
        self.stages.lap("keyframe_features", clock);

        let covered: Vec<Cells> =
            parts.iter().map(|(camera, local, search)| self.observe(*camera, 0, local, *search)).collect();
        parts.iter().for_each(|part| culling::cull_young_points(&mut self.atlas, &mut self.cameras[part.0].recent));
        self.stages.lap("keyframe_insertion", clock);

        parts.iter().zip(covered).for_each(|(part, covered)| self.create_points(part.0, covered));
        parts.iter().for_each(|part| observe::describe_points(&mut self.atlas, &self.cameras[part.0].recent[0]));
        self.stages.lap("point_creation", clock);

        let (keyframes, points) = self.adjust_locally(id, 4);
        self.stages.lap("local_ba", clock);
        self.refresh_uncertainty(&keyframes, &points);
        self.stages.lap("uncertainty", clock);
        let recent: Vec<KeyframeId> = self.recent().map(|recent| recent.id).collect();
        culling::cull_keyframes(&mut self.atlas, |id| recent.contains(&id), &keyframes);
        self.stages.lap("keyframe_culling", clock);
        let (points, noise) = (self.atlas[id].points().len(), self.model(frame.camera).noise);
        tracing::debug!(
            frame = frame.index,
            keyframe = id.index(),
            points,
            noise,
            correlation = self.model(frame.camera).correlation,
            fit.depth,
            "keyframe"
        );
        before
    }

    pub(crate) fn discard_map(&mut self, map: MapId) {
        self.cameras.iter_mut().for_each(|camera| camera.recent.retain(|recent| self.atlas[recent.id].map() != map));
        self.atlas.edit().discard_map(map);
        self.nearby.forget();
    }

    /// Takes a better calibration of one of this run's cameras, and the poses and some points that go with it.
    pub(crate) fn recalibrate(&mut self, number: usize, camera: RigCamera, bundle: &Bundle) {
        adjust::carry_along(&mut self.atlas, bundle);
        self.set_camera(number, camera);
        self.take_mounts(bundle, &[]);
        adjust::triangulate_again(&mut self.atlas, bundle);
        self.cameras[number].recent.iter_mut().for_each(|keyframe| keyframe.derive_directions(&self.atlas));
    }

    /// Gives recent keyframes the motion that the frames after them have shown.
    pub(crate) fn set_motions(&mut self, motions: &[KeyframeMotion]) {
        let motion_of =
            |recent: &Recent| Some((recent.id, motions.iter().find(|(time, _)| *time == recent.frame.timestamp)?.1));
        for (id, motion) in self.recent().filter_map(motion_of).collect::<Vec<_>>() {
            self.set_motion(id, motion.scaled(self.atlas[id].depth));
        }
    }

    /// Gives a keyframe of this run its part of the rig's `motion`.
    pub(crate) fn set_motion(&mut self, id: KeyframeId, motion: Kinematics) {
        let keyframe = &self.atlas[id];
        let state = self
            .motion_of(self.atlas.place_in_rig(keyframe.camera()), keyframe.timestamp, motion)
            .apply(*keyframe.state());
        self.atlas.edit().set_state(id, state);
    }

    /// A camera's part of the rig's `motion`, whose turn a gyroscope knows better.
    pub(crate) fn motion_of(&self, camera: usize, timestamp: i64, motion: Kinematics) -> Kinematics {
        let motion = self.inertial.as_ref().map_or(motion, |inertial| inertial.sharpen(motion, timestamp));
        motion.carried(&self.model(camera).camera.camera_from_rig)
    }

    /// Observes `local` from a camera's recent keyframe, and returns the cells of its image that need no new point.
    pub(crate) fn observe(&mut self, camera: usize, age: usize, local: &LocalMap, search: Search) -> Cells {
        let MappedCamera { recent, model, .. } = &self.cameras[camera];
        observe::observe_local_map(&mut self.atlas, &recent[age], model, local, search)
    }

    /// Adjusts a new keyframe with its neighbours, allowing for the errors of the rest. Returns what moved.
    pub(crate) fn adjust_locally(&mut self, newest: KeyframeId, iterations: usize) -> (Vec<KeyframeId>, Vec<PointId>) {
        let free = adjust::free_around(&self.atlas, newest);
        // A rig's keyframes could only give way together with their mounts.
        let is_joint =
            self.options.has_true_covariances() && self.options.uncertainty.of_poses() && self.cameras.len() == 1;
        let one_by_one = if is_joint { Uncertainty::Off } else { self.options.uncertainty };
        let mut bundle = self.tied(Bundle::local(&self.atlas, self.model(0), &free, one_by_one), false);
        self.cameras.iter().for_each(|camera| bundle.hold_lens_fixed(&self.atlas, camera));
        if is_joint {
            bundle.edge = edge::Edge::new(&self.atlas, &bundle.keyframes, free.len());
        }
        if bundle.solve(&robust(iterations.div_ceil(2), 2)).is_some() {
            for (row, id) in self.atlas.rig_frame(newest).enumerate() {
                let model = &mut self.cameras[self.atlas.place_in_rig(self.atlas[id].camera())].model;
                noise::learn_noise(model, &self.atlas, &bundle, row);
            }
            match bundle.ties.set_the_scale() {
                true => adjust::move_and_rescale(&mut self.atlas, &bundle),
                false => bundle.move_to_solution(&mut self.atlas),
            }
            bundle.drop_outliers(&mut self.atlas);
        }
        (free, bundle.points)
    }

    pub(crate) fn bundle_of(&self, map: MapId) -> Bundle {
        self.tied(Bundle::local(&self.atlas, self.model(0), &self.atlas.keyframes_of(map), Uncertainty::Off), true)
    }

    /// These keyframes and points with no others, ready to solve for one camera.
    pub(crate) fn bundle_apart(&self, camera: usize, keyframes: &[KeyframeId], points: Vec<PointId>) -> Bundle {
        self.tied(Bundle::apart(&self.atlas, self.model(camera), keyframes, points), true)
    }

    /// With a rig, this also refines the mounts and learns how well they show the map's scale.
    pub(crate) fn adjust_globally(&mut self, map: MapId, options: &p2u_ba::Options) {
        self.adjust_by(Bundle::solve, map, options);
    }

    /// The same for a finished map, whose points are weighed by how well they fit.
    pub(crate) fn adjust_finally(&mut self, map: MapId, options: &p2u_ba::Options) {
        self.adjust_by(tracks::solve_by_tracks, map, options);
    }

    fn adjust_by(
        &mut self,
        solve: fn(&mut Bundle, &p2u_ba::Options) -> Option<f64>,
        map: MapId,
        options: &p2u_ba::Options,
    ) {
        let mut bundle = self.bundle_of(map);
        if solve(&mut bundle, options).is_none() {
            return;
        }
        self.apply_global(&bundle);
        let Some(survey) = bundle.ties.survey(&mut bundle.problem, options) else { return };
        tracing::debug!(survey.scale_sigma, keyframes = bundle.keyframes.len(), "surveyed the rig");
        self.take_mounts(&bundle, &survey.mounts);
        if survey.scale_sigma < METRIC_FROM {
            let mut gauge = self.atlas.gauge(map);
            gauge.scale_sigma =
                Some(survey.scale_sigma.min(gauge.tilt_sigma.and(gauge.scale_sigma).unwrap_or(f64::MAX)));
            self.atlas.edit().set_gauge(map, gauge);
            self.baseline_sigmas.insert(map, survey.scale_sigma);
        }
    }

    /// Takes the solution of an adjustment that held nothing fixed.
    pub(crate) fn apply_global(&mut self, bundle: &Bundle) {
        adjust::move_and_rescale(&mut self.atlas, bundle);
        bundle.drop_outliers(&mut self.atlas);
        self.take_mounts(bundle, &[]);
        self.refresh_uncertainty(&bundle.keyframes, &bundle.points);
        self.nearby.forget();
    }

    pub(crate) fn refresh_uncertainty(&mut self, keyframes: &[KeyframeId], points: &[PointId]) {
        uncertainty::refresh(&mut self.atlas, self.options.estimator, keyframes, points);
    }

    pub(crate) fn placement(&self, keyframe: KeyframeId) -> Placement {
        self.atlas.placement(keyframe).expect("the keyframes of the map being tracked have a placement")
    }

    /// An adjustment of a `whole` map has all the evidence, so it weighs the mounts against the given ones.
    fn tied(&self, mut bundle: Bundle, whole: bool) -> Bundle {
        let given: Vec<_> = self.cameras.iter().filter(|_| whole).map(|camera| (camera.id, &camera.given)).collect();
        let mounts = Mounts::new(&self.atlas, &bundle.keyframes, &bundle.problem.fixed, &given);
        let seconds = if whole { f64::INFINITY } else { LOCAL_SECONDS };
        let chain = self
            .inertial
            .as_ref()
            .and_then(|imu| imu.chain(&self.atlas, self.cameras[0].id, &bundle.keyframes, seconds));
        bundle.ties = Ties::new(mounts, chain, &bundle.problem, bundle.keyframes.len());
        bundle
    }

    /// `covariances` are those of the bundle's mounts, or none.
    fn take_mounts(&mut self, bundle: &Bundle, covariances: &[nalgebra::Matrix6<f64>]) {
        for (index, (id, camera_from_rig)) in bundle.ties.mounts.solved().enumerate() {
            if let Some(number) = self.cameras.iter().position(|camera| camera.id == id) {
                let mut camera = RigCamera::clone(&self.model(number).camera);
                camera.mount_covariance = covariances.get(index).copied().unwrap_or(camera.mount_covariance);
                camera.camera_from_rig = camera_from_rig;
                self.set_camera(number, camera);
            }
        }
    }

    fn set_camera(&mut self, number: usize, camera: RigCamera) {
        let mut cameras: Vec<RigCamera> =
            self.cameras.iter().map(|camera| RigCamera::clone(&camera.model.camera)).collect();
        cameras[number] = camera.clone();
        if let Some(rig) = Rig::new(cameras) {
            self.cameras[number].model.camera = Arc::new(camera);
            self.atlas.edit().recalibrate(self.cameras[0].id, rig);
        }
    }

    fn create_points(&mut self, camera: usize, covered: Cells) {
        self.cameras[camera].recent[0].made =
            new_points::create_points(&mut self.atlas, &self.cameras, camera, covered);
    }

    fn add_keyframe(
        &mut self,
        frame: &Arc<ActiveFrame>,
        map: MapId,
        parent: Option<KeyframeId>,
        viewpoint: &Viewpoint,
        depth: f64,
    ) -> KeyframeId {
        let bag = self.vocabulary.describe(&frame.features().descriptors);
        let mut keyframe =
            Keyframe::new(frame.timestamp, self.cameras[frame.camera].id, map, viewpoint.camera_from_world, bag);
        let previous =
            self.newest().map(|recent| recent.id).or(parent).filter(|&id| self.atlas[id].timestamp != frame.timestamp);
        self.odometer +=
            previous.map_or(0.0, |previous| (self.atlas[previous].centre() - keyframe.centre()).norm() / depth);
        (keyframe.depth, keyframe.odometer) = (depth, self.odometer);
        let (id, mut state) = (self.atlas.edit().add_keyframe(keyframe, parent), viewpoint.state);
        state.delay = frame.delay;
        self.atlas.edit().set_state(id, state);
        let recent = &mut self.cameras[frame.camera].recent;
        recent.insert(0, Recent::new(&self.atlas, id, frame.clone()));
        recent.truncate(RECENT_KEYFRAMES);
        id
    }
}
