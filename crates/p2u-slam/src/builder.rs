use crate::mapping::{Mapper, Watcher};
use crate::scheduler::Scheduler;
use crate::sensor::SensorWatch;
use crate::{Loop, Options, Slam, SlamError};
use image::GrayImage;
use p2u_bow::Vocabulary;
use p2u_camera::Camera;
use p2u_map::Atlas;
use std::sync::Arc;

/// Sets up a [`Slam`] that needs more than a camera and options.
#[must_use]
pub struct Builder {
    camera: Camera,
    options: Options,
    mask: Option<GrayImage>,
    vocabulary: Option<Arc<Vocabulary>>,
    atlas: Option<Atlas>,
    localize: bool,
    live: bool,
    watcher: Option<Watcher>,
}

impl Builder {
    pub(crate) fn new(camera: Camera, options: Options) -> Self {
        Self { camera, options, mask: None, vocabulary: None, atlas: None, localize: false, live: false, watcher: None }
    }

    /// Ignores the pixels that are darker than mid-grey in `mask`. A lens's black surround is found without one.
    pub fn mask(self, mask: GrayImage) -> Self {
        Self { mask: Some(mask), ..self }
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
        let expected = (self.camera.width(), self.camera.height());
        if let Some(found) = self.mask.as_ref().map(GrayImage::dimensions).filter(|&found| found != expected) {
            return Err(SlamError::Size { what: "mask", found, expected });
        }
        let vocabulary = self.vocabulary.unwrap_or_else(Vocabulary::embedded);
        let mut atlas = self.atlas.unwrap_or_else(|| Atlas::new(vocabulary.identity()));
        if atlas.vocabulary() != vocabulary.identity() {
            return Err(SlamError::Vocabulary);
        }
        atlas.check()?;
        let loaded: Vec<_> = atlas.keyframes().filter_map(|(id, _)| atlas.placement(id)).collect();
        let camera = match self.localize {
            // No keyframe will be made, so any camera serves, and the atlas stays as it is.
            true => atlas[loaded.first().ok_or(SlamError::NoMap)?.keyframe].camera(),
            false => atlas.add_camera(&self.camera),
        };
        let sensor = SensorWatch::new(&self.camera, self.mask.as_ref(), self.options.features)?;
        let mut mapper = Mapper::new(atlas, camera, vocabulary, self.options.clone(), self.live);
        mapper.watcher = self.watcher;
        Ok(Slam::start(sensor, Scheduler::new(mapper, self.live), self.options, loaded, self.localize))
    }
}
