//! Which of a file's cameras is meant.

use std::cell::Cell;
use std::path::Path;

use crate::LoadOptions;
use crate::error::{Problem, Result};

/// What the user and the recording have said about the file.
pub(crate) struct Request<'a> {
    pub(super) options: &'a LoadOptions,
    pub(super) model: Option<&'static str>,
    /// Where the file lies, for those that refer to another.
    pub(super) folder: &'a Path,
    choice: Cell<Choice>,
}

#[derive(Clone, Copy, Default)]
struct Choice {
    index: usize,
    count: usize,
    reason: &'static str,
}

impl<'a> Request<'a> {
    pub(crate) fn new(options: &'a LoadOptions, model: Option<&'static str>, folder: &'a Path) -> Self {
        Self { options, model, folder, choice: Cell::default() }
    }

    /// The camera that is meant among those of the file.
    pub(super) fn pick<T>(&self, cameras: impl IntoIterator<Item = T>) -> Result<T> {
        self.pick_knowing_topic(cameras, None)
    }

    /// `of_topic` is the camera that the file lists under the recording's topic.
    pub(super) fn pick_knowing_topic<T>(
        &self,
        cameras: impl IntoIterator<Item = T>,
        of_topic: Option<usize>,
    ) -> Result<T> {
        let mut cameras = Vec::from_iter(cameras);
        let (count, asked, recorded) = (cameras.len(), self.options.camera_index, self.options.recorded_camera);
        let (index, reason) = match (asked, of_topic, recorded) {
            _ if count == 1 && (asked.is_none() || asked == recorded) => (0, ""),
            (Some(index), ..) => (index, "as --camera-index says"),
            (_, Some(index), _) => (index, "whose rostopic is the recording's"),
            (.., Some(index)) if index >= count => return Err(Problem::NoRecordedCamera { index, count }),
            (.., Some(index)) => (index, "after the name of the recording's folder or topic"),
            _ => (0, "by default; --camera-index chooses another"),
        };
        if index >= count {
            return Err(Problem::NoSuchCamera { index, count });
        }
        self.choice.set(Choice { index, count, reason });
        Ok(cameras.swap_remove(index))
    }

    /// The place in the file of the camera that was picked.
    pub(super) fn index(&self) -> usize {
        self.choice.get().index
    }

    pub(crate) fn other_cameras(&self) -> usize {
        self.choice.get().count.saturating_sub(1)
    }

    /// Says which camera was picked, wherever another might have been meant.
    pub(crate) fn notice(&self) -> Option<String> {
        match (self.choice.get(), self.options.recorded_camera) {
            _ if self.options.is_of_rig => None,
            (Choice { index, count: count @ 2.., reason }, _) => {
                Some(format!("taking camera {index} of the calibration's {count}, {reason}"))
            }
            (Choice { count: 1, .. }, Some(recorded @ 1..)) => {
                Some(format!("taking the calibration's only camera to be the recording's camera {recorded}"))
            }
            _ => None,
        }
    }
}
