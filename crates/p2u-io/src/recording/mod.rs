//! Recordings of every kind, as one stream of frames.

mod describe;
mod folder;
mod frame;
mod index_file;
mod input;
mod name_times;
mod names;
mod open;
mod options;
mod piped;
mod received;
mod rig;
mod rig_frame;
mod select;
mod source;
mod video;

pub use describe::{Description, ImageStream, describe};
pub use frame::{Frame, Skip, SkipReason, SkipTally};
pub use open::{Recording, open};
pub use options::{Orientation, RawFormat, ReadOptions};
pub use received::receive;
pub use rig::{RigRecording, RigStream, cameras_of, is_dual_fisheye};
pub use rig_frame::{RigFrame, RigView};
pub use source::RecordingKind;
pub use video::without_credentials;
