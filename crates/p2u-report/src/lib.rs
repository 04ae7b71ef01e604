#![doc = include_str!("../README.md")]

mod diagnosis;
mod encode;
mod live;
mod page;
mod run;

pub use diagnosis::{Cause, Finding, diagnose};
pub use live::LiveView;
pub use page::html;
pub use run::{
    Frame, Grade, Keyframe, Loop, Point, Pose, Reason, Run, Sample, Scene, Stage, Status, TrackedPoint, Truth,
};
