#![doc = include_str!("../README.md")]

mod backfill;
mod builder;
mod error;
mod finish;
mod frame;
mod gap;
mod history;
mod lens_refinement;
mod local_map;
mod mapping;
mod options;
mod outcome;
mod places;
mod scheduler;
mod sensor;
mod sighting;
mod slam;
mod stages;
mod statistics;
mod tracking;

pub use builder::Builder;
pub use error::SlamError;
pub use frame::Frame;
pub use image;
pub use nalgebra;
pub use options::{Estimator, Options, Uncertainty};
pub use outcome::{Estimate, FrameResult, Loop, Outcome, Reason, SeenPoint, Status};
pub use p2u_bow::{Vocabulary, VocabularyError};
pub use p2u_camera::{Camera, CameraError, Intrinsics};
pub use p2u_geometry::{Se3, Sim3};
pub use p2u_map::{Atlas, CameraId, Keyframe, KeyframeId, MapError, MapId, Observation, Point, PointId};
pub use slam::Slam;
pub use stages::{StageTime, Stages};
