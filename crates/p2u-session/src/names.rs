//! What the files of a run are called.

pub(crate) const TRAJECTORY_STEM: &str = "trajectory";
pub(crate) const AS_TRACKED: &str = "trajectory-tracked.tum";
pub(crate) const KEYFRAMES: &str = "keyframes.tum";
pub(crate) const REFINED_CAMERA: &str = "camera-refined.toml";
pub(crate) const MOTION: &str = "motion.csv";
pub(crate) const REPORT: &str = "report.html";
pub(crate) const SUMMARY: &str = "summary.json";

pub(crate) fn refined_camera_file(camera: usize) -> String {
    if camera == 0 { REFINED_CAMERA.into() } else { format!("camera-refined-{camera}.toml") }
}

pub(crate) fn trajectory_file(map_number: usize) -> String {
    if map_number == 0 { format!("{TRAJECTORY_STEM}.tum") } else { format!("{TRAJECTORY_STEM}-{map_number}.tum") }
}
