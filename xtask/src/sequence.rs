//! A recording with its calibration and ground truth, and how to find such things in a folder.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use p2u_calib::LoadOptions;
use p2u_geometry::Se3;
use p2u_io::{ReadOptions, RecordingKind, TrajectoryOptions};

use crate::catalogue::Listed;
use crate::files;

pub(crate) type Poses = Vec<(i64, Se3)>;

/// What marks a folder as one recording, even without ground truth.
const RECORDING_MARKS: [&str; 5] = ["rgb.txt", "mav0", "image_0", "images", "metadata.yaml"];
const BAGS: [&str; 2] = ["bag", "mcap"];
const VIDEOS: [&str; 5] = ["mp4", "mov", "mkv", "avi", "webm"];
/// Deep enough for KITTI's `dataset/sequences/00`.
const SEARCH_DEPTH: usize = 3;

#[derive(Clone, Debug, Default)]
pub(crate) struct Sequence {
    pub name: String,
    /// A name that is unique in this evaluation and safe as a file's.
    pub id: String,
    pub input: PathBuf,
    pub camera: Option<PathBuf>,
    pub mask: Option<PathBuf>,
    pub topic: Option<String>,
    pub truth: Option<PathBuf>,
    pub truth_options: TrajectoryOptions,
    /// Whether the ground truth is to be moved by the calibration's transform, if that has one.
    pub truth_is_of_body: bool,
    /// Why it is not on this machine.
    pub missing: Option<String>,
}

pub(crate) struct Truth {
    pub poses: Poses,
    pub body_from_camera: Option<Se3>,
}

impl Sequence {
    pub(crate) fn listed(listed: Listed, fetched: Result<()>) -> Self {
        let input = listed.path();
        Self {
            name: listed.entry.name.clone(),
            camera: Some(listed.set.camera.clone()),
            topic: listed.set.topic.clone(),
            truth: Some(listed.set.truth.as_ref().map_or_else(|| input.clone(), |truth| input.join(truth))),
            truth_is_of_body: true,
            missing: fetched.err().map(|error| format!("{error:#}")),
            input,
            ..Self::default()
        }
    }

    /// The sequence that `path` is, or else those below it.
    pub(crate) fn discover(path: &Path) -> Result<Vec<Self>> {
        let path = std::path::absolute(path)?;
        ensure!(path.exists(), "{} does not exist", path.display());
        Self::search(&path, SEARCH_DEPTH)
    }

    fn search(path: &Path, depth: usize) -> Result<Vec<Self>> {
        if let Some(sequence) = Self::at(path) {
            return Ok(vec![sequence]);
        }
        let mut found = Vec::new();
        if path.is_dir() && depth > 0 {
            for entry in files::list(path)? {
                // A folder that cannot be listed, such as `lost+found`, is no reason to stop.
                found.extend(Self::search(&entry, depth - 1).unwrap_or_default());
            }
        }
        Ok(found)
    }

    fn at(path: &Path) -> Option<Self> {
        let first = |names: &[&str]| names.iter().map(|name| path.join(name)).find(|path| path.exists());
        let (name, input, truth) = if path.is_dir() {
            let (truth, holds_frames) = (p2u_io::find_ground_truth(path), first(&RECORDING_MARKS).is_some());
            if truth.is_none() && !holds_frames {
                return None;
            }
            // A folder of frames may hold a preview video too.
            let is_recording =
                |file: &PathBuf| !holds_frames && (has_extension(file, &BAGS) || has_extension(file, &VIDEOS));
            let file = files::list(path).ok()?.into_iter().find(is_recording);
            (path.file_name()?, file.unwrap_or_else(|| path.to_owned()), truth)
        } else {
            (path.file_stem().filter(|_| has_extension(path, &BAGS))?, path.to_owned(), None)
        };
        // Reading a bag tells what is wrong with it, which a search for its ground truth would not.
        let own_truth = Some(input.clone()).filter(|input| has_extension(input, &BAGS));
        Some(Self {
            name: name.to_string_lossy().into_owned(),
            camera: p2u_calib::find(path),
            mask: first(&["mask.png"]),
            truth_is_of_body: truth.as_ref().is_none_or(|truth| truth.is_of_body),
            truth_options: truth.as_ref().map(|truth| truth.options.clone()).unwrap_or_default(),
            truth: truth.map(|truth| truth.path).or(own_truth),
            input,
            ..Self::default()
        })
    }

    pub(crate) fn is_bag(&self) -> bool {
        has_extension(&self.input, &BAGS) || self.input.join("metadata.yaml").exists()
    }

    pub(crate) fn camera(&self) -> Result<&Path> {
        let advice = || format!("no calibration was found for {}; give one with --camera", self.input.display());
        self.camera.as_deref().with_context(advice)
    }

    pub(crate) fn read_truth(&self) -> Result<Truth> {
        let path = self.truth.as_ref().with_context(|| format!("{} has no ground truth", self.input.display()))?;
        let poses = read_poses(path, &self.truth_options).map_err(|error| match *path == self.input {
            true => anyhow!("{error:#} (here, --truth-topic names the ground truth's topic)"),
            false => error,
        })?;
        Ok(Truth { poses, body_from_camera: self.read_body_from_camera()? })
    }

    /// Of the camera that `p2u run` will choose from the calibration.
    fn read_body_from_camera(&self) -> Result<Option<Se3>> {
        let (mut reading, mut options) = (ReadOptions::default(), LoadOptions::default());
        reading.topic.clone_from(&self.topic);
        let mut is_of_body = self.truth_is_of_body;
        // If the recording does not open, the run will say why.
        if let Ok(recording) = p2u_io::open(&self.input, &reading) {
            (options.topic, options.recorded_camera) = (recording.topic().map(String::from), recording.camera_index());
            options.image_size = Some(recording.original_size());
            // KITTI's truth is of camera 0, which is the body of the other cameras.
            is_of_body |= recording.kind() == RecordingKind::Kitti && recording.camera_index() > Some(0);
        }
        Ok(if is_of_body { p2u_calib::load(self.camera()?, &options)?.body_from_camera } else { None })
    }
}

pub(crate) fn read_poses(path: &Path, options: &TrajectoryOptions) -> Result<Poses> {
    let trajectory = p2u_io::read_trajectory(path, options)?;
    ensure!(trajectory.timed, "{} has no times, and there is no times.txt of the same length", path.display());
    trajectory.notices.iter().for_each(|notice| eprintln!("  {notice}"));
    Ok(trajectory.poses.iter().map(|pose| (pose.timestamp, pose.world_from_sensor)).collect())
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| extensions.iter().any(|extension| own.eq_ignore_ascii_case(extension)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_truth_is_moved_to_the_camera_whose_images_are_read() {
        let (root, mut bag) = (tempfile::tempdir().unwrap(), p2u_io::BagWriter::default());
        bag.add_image("/right", 1, &image::GrayImage::new(40, 40));
        bag.add_pose("/truth", &p2u_io::StampedPose { timestamp: 1, world_from_sensor: Se3::identity() });
        files::write(&root.path().join("rig.bag"), bag.finish("none")).unwrap();
        let camera = |number: usize, topic: &str| {
            let lens = "camera_model: pinhole, distortion_model: none, intrinsics: [20, 20, 20, 20]";
            format!("cam{number}: {{{lens}, rostopic: {topic}, T_imu_cam: [1,0,0,{number}, 0,1,0,0, 0,0,1,0]}}\n")
        };
        files::write(&root.path().join("camchain.yaml"), camera(0, "/left") + &camera(1, "/right")).unwrap();
        let truth = Sequence::discover(root.path()).unwrap()[0].read_truth().unwrap();
        assert_eq!(truth.body_from_camera.unwrap().translation().x, 1.0);
    }

    #[test]
    fn finds_each_layout_and_knows_whose_pose_its_truth_is() {
        let root = tempfile::tempdir().unwrap();
        let layouts = [
            "euroc/mav0/state_groundtruth_estimate0/data.csv",
            "flights/one.bag",
            "kitti/poses/00.txt",
            "kitti/sequences/00/image_0/000000.png",
            "kitti/sequences/00/times.txt",
            "notes/todo.txt",
            "unscored/rgb.txt",
            "walk/groundtruth.txt",
            "walk/walk.MP4",
        ];
        layouts.iter().for_each(|name| files::write(&root.path().join(name), "").unwrap());
        let found = Sequence::discover(root.path()).unwrap();
        let facts: Vec<_> = found.iter().map(|s| (&*s.name, s.truth.as_ref().map(|_| s.truth_is_of_body))).collect();
        let expected = [
            ("euroc", Some(true)),
            ("one", Some(true)),
            ("00", Some(false)),
            ("unscored", None),
            ("walk", Some(false)),
        ];
        assert_eq!(facts, expected);
        assert!(found[4].input.ends_with("walk/walk.MP4"));
        assert_eq!(Sequence::discover(&root.path().join("euroc")).unwrap().len(), 1);
    }
}
