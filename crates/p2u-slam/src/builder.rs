use crate::backend::{Backend, Watcher};
use crate::calibration::Calibrator;
use crate::camera_model::CameraModel;
use crate::inertial::{Inertial, Navigator};
use crate::mapping::{Mapper, mount_prior};
use crate::scheduler::Scheduler;
use crate::sensor::SensorWatch;
use crate::{CameraEstimate, Imu, Loop, Options, Slam, SlamError};
use image::GrayImage;
use p2u_bow::Vocabulary;
use p2u_camera::Camera;
use p2u_map::Atlas;
use p2u_rig::{LensPrior, Rig, RigCamera};
use std::sync::Arc;

/// Sets up a [`Slam`] that needs more than a camera and options.
#[must_use]
pub struct Builder {
    camera: Camera,
    prior: LensPrior,
    readout: Option<f64>,
    learnt: Option<CameraEstimate>,
    options: Options,
    mask: Option<GrayImage>,
    others: Vec<(RigCamera, Option<GrayImage>)>,
    imu: Option<Imu>,
    vocabulary: Option<Arc<Vocabulary>>,
    atlas: Option<Atlas>,
    localize: bool,
    live: bool,
    watcher: Option<Watcher>,
}

impl Slam {
    /// A system that starts with no map.
    pub fn new(camera: Camera, options: Options) -> Result<Self, SlamError> {
        Self::builder(camera, options).build()
    }

    /// For a mask, more cameras, an IMU, a vocabulary, an earlier map or live use.
    pub fn builder(camera: Camera, options: Options) -> Builder {
        Builder {
            camera,
            prior: LensPrior::Calibrated,
            readout: None,
            learnt: None,
            options,
            mask: None,
            others: Vec::new(),
            imu: None,
            vocabulary: None,
            atlas: None,
            localize: false,
            live: false,
            watcher: None,
        }
    }
}

impl Builder {
    /// Ignores the pixels that are darker than mid-grey in `mask`. A lens's black surround is found without one.
    pub fn mask(self, mask: GrayImage) -> Self {
        Self { mask: Some(mask), ..self }
    }

    /// Adds the next camera of a rig, with its own mask. Its `camera_from_rig` is from the first camera, in metres.
    /// It is refined under its `mount_covariance`, or under that of an ordinary calibration if this is zero.
    pub fn add_camera(mut self, camera: RigCamera, mask: Option<GrayImage>) -> Self {
        self.others.push((camera, mask));
        self
    }

    /// Uses an IMU, whose samples go to [`Slam::push_imu`]. A map jumps when it becomes level, and when it becomes metric.
    pub fn imu(self, imu: Imu) -> Self {
        Self { imu: Some(imu), ..self }
    }

    /// Says that the camera is only a guess, such as a [`LensFinder`](crate::LensFinder)'s, which the map may change
    /// freely. That goes for all cameras of a rig.
    pub fn guessed_lens(self) -> Self {
        Self { prior: LensPrior::Guessed, ..self }
    }

    /// Gives the seconds that the sensor takes from its top row to its bottom, which are then not estimated. They are
    /// zero for a global shutter, and negative for an image that is read upwards.
    pub fn readout(self, seconds: f64) -> Self {
        Self { readout: Some(seconds), ..self }
    }

    /// Starts with what an earlier run learnt of the same camera, in place of the one that was given.
    pub fn learnt(self, estimate: CameraEstimate) -> Self {
        Self { camera: estimate.camera.lens.clone(), learnt: Some(estimate), ..self }
    }

    /// Recognises places with this vocabulary instead of the embedded one.
    pub fn vocabulary(self, vocabulary: Arc<Vocabulary>) -> Self {
        Self { vocabulary: Some(vocabulary), ..self }
    }

    /// Extends the maps of earlier sessions, which other cameras may have made.
    pub fn extend(self, atlas: Atlas) -> Self {
        Self { atlas: Some(atlas), localize: false, ..self }
    }

    /// Tracks in the maps of earlier sessions without changing them.
    pub fn localize(self, atlas: Atlas) -> Self {
        Self { atlas: Some(atlas), localize: true, ..self }
    }

    /// Runs mapping and global optimisation on threads of their own, so that [`Slam::push`] never waits for them.
    /// Results then depend on timing, and frames must come no faster than a camera gives them.
    pub fn live(self) -> Self {
        Self { live: true, ..self }
    }

    /// Shows `watcher` the atlas and the loops each time the mapper has worked. Mapping waits for it, so keep it brief.
    pub fn watch(self, watcher: impl FnMut(&Atlas, &[Loop]) + Send + 'static) -> Self {
        Self { watcher: Some(Box::new(watcher)), ..self }
    }

    /// Checks the settings against each other and starts the system.
    pub fn build(self) -> Result<Slam, SlamError> {
        self.options.validate()?;
        if self.imu.is_some_and(|imu| !imu.is_sound()) {
            return Err(SlamError::Options(
                "the IMU's noise must be positive, and its mount and clock offset finite".into(),
            ));
        }
        let vocabulary = self.vocabulary.unwrap_or_else(Vocabulary::embedded);
        let mut atlas = self.atlas.unwrap_or_else(|| Atlas::new(vocabulary.identity()));
        if atlas.vocabulary() != vocabulary.identity() {
            return Err(SlamError::Vocabulary);
        }
        atlas.check()?;
        let loaded: Vec<_> = atlas.keyframes().filter_map(|(id, _)| atlas.placement(id)).collect();
        let mut given =
            self.learnt.as_ref().map_or_else(|| RigCamera::new(self.camera.clone()), |learnt| learnt.camera.clone());
        given.readout = self.readout.unwrap_or(given.readout);
        let (mut cameras, masks): (Vec<_>, Vec<_>) = [(given, self.mask)].into_iter().chain(self.others).unzip();
        cameras[1..].iter_mut().for_each(|camera| camera.mount_covariance = mount_prior(camera));
        let rig = checked_rig(&cameras)?;
        let watch = |(camera, mask): (&RigCamera, &Option<GrayImage>)| {
            SensorWatch::new(&camera.lens, mask.as_ref(), self.options.features)
        };
        let sensors = cameras.iter().zip(&masks).map(watch).collect::<Result<_, _>>()?;
        if cameras.len() > 1 && atlas.maps().into_iter().any(|map| atlas.gauge(map).scale_sigma.is_none()) {
            return Err(SlamError::Options("a rig needs a map in metres, but this one has no scale".into()));
        }
        let ids: Vec<_> = match self.localize {
            // No keyframe will be made, so any camera serves, and the atlas stays as it is.
            true => vec![atlas[loaded.first().ok_or(SlamError::NoMap)?.keyframe].camera(); cameras.len()],
            false => {
                let first = atlas.edit().add_rig(&rig);
                atlas.cameras_of_rig(first).collect()
            }
        };

        let calibrator = |(number, camera): (usize, &RigCamera)| {
            let is_first = number == 0;
            let readout_is_given =
                if is_first { self.readout.is_some() } else { camera.readout != 0.0 && camera.readout_sigma == 0.0 };
            Calibrator::new(number, camera.clone(), self.prior, readout_is_given, self.learnt.as_ref())
        };
        let calibrators = cameras.iter().enumerate().filter(|_| loaded.is_empty()).map(calibrator).collect();
        // A saved map does not say which estimator gave its covariances.
        let trusts_covariances =
            self.options.has_true_covariances() && self.options.uncertainty.of_points() && loaded.is_empty();
        let mut models: Vec<_> = cameras
            .into_iter()
            .enumerate()
            .map(|(number, camera)| CameraModel {
                observations: self.options.observations,
                trusts_covariances,
                ..CameraModel::new(number, camera)
            })
            .collect();
        models[0].crop_spread = self.learnt.map_or(models[0].crop_spread, |learnt| learnt.crop_spread);
        let inertial = self.imu.map(|imu| Inertial::new(imu, &atlas));
        let mut mapper = Mapper::new(atlas, ids.into_iter().zip(models).collect(), vocabulary, self.options.clone());
        mapper.inertial = inertial;
        let scheduler =
            Scheduler::new(Backend::new(mapper, calibrators, self.live, self.watcher), self.live, self.localize);
        Ok(Slam::start(sensors, self.imu.as_ref().map(Navigator::new), scheduler, self.options, loaded))
    }
}

fn checked_rig(cameras: &[RigCamera]) -> Result<Rig, SlamError> {
    if let Some(camera) = cameras.iter().find(|camera| !(0.0..1.0).contains(&camera.readout.abs())) {
        return Err(SlamError::Options(format!(
            "the readout time is {} s, but must be within a second",
            camera.readout
        )));
    }
    let refusal = "a rig has up to 256 cameras with finite mounts, of which the first is its origin";
    Rig::new(cameras.to_vec()).ok_or_else(|| SlamError::Options(refusal.into()))
}
