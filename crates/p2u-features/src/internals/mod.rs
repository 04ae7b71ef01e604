//! Hooks for this workspace's benchmarks and automation. They may change in any release.

mod learn_pattern;
mod stages;

pub use learn_pattern::learn_pattern;
pub use stages::Stages;
