//! The built-in suite: simulated sequences, written to disk like any recording.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use p2u_calib::Calibration;
use p2u_io::{StampedPose, TrajectoryFormat, format_seconds};
use rayon::prelude::*;

use crate::files;
use crate::modes::SECOND_CAMERA;
use crate::sequence::Sequence;
use nalgebra::{UnitQuaternion, Vector3};
use p2u_geometry::Se3;

type Recipe = fn(u64) -> p2u_sim::Sequence;

pub(crate) const GROUP: &str = "simulated";
pub(crate) const TITLE: &str = "Simulated";
const SUITE: [(&str, Recipe); 5] = [
    ("fisheye-room", p2u_sim::Sequence::fisheye_room),
    ("corridor-loop", p2u_sim::Sequence::corridor_loop),
    ("annular-flight", p2u_sim::Sequence::annular_flight),
    ("second-session", p2u_sim::Sequence::second_session),
    ("rolling-shutter", |seed| p2u_sim::Sequence::fisheye_room(seed).with_readout(0.03)),
];
/// Two visits to one room, through different lenses.
pub(crate) const SESSIONS: [&str; 2] = [SUITE[0].0, SUITE[3].0];
const SCENE_SEED: u64 = 1;
/// The sequence that has a second camera, and the metres by which that is to the right.
const STEREO: (&str, f64) = (SUITE[0].0, 0.1);

fn named(name: &str) -> impl Iterator<Item = (&'static str, Recipe)> {
    SUITE.into_iter().filter(move |(own, _)| name.eq_ignore_ascii_case(own) || name.eq_ignore_ascii_case(GROUP))
}

pub(crate) fn knows(name: &str) -> bool {
    named(name).next().is_some()
}

pub(crate) fn names() -> String {
    format!("{GROUP}, {}", SUITE.map(|(name, _)| name).join(", "))
}

/// The named sequences, each once, rendered into `folder` unless they are there already.
pub(crate) fn prepare(names: &[&str], folder: &Path) -> Result<Vec<Sequence>> {
    let mut sequences: Vec<Sequence> = Vec::new();
    for (name, recipe) in names.iter().flat_map(|name| named(name)) {
        if sequences.iter().all(|sequence| sequence.name != name) {
            let _lock = files::lock(folder)?;
            ensure_rendered(&recipe(SCENE_SEED), Se3::identity(), &folder.join(name))?;
            if name == STEREO.0 {
                let mount = Se3::new(UnitQuaternion::identity(), Vector3::x() * STEREO.1);
                ensure_rendered(&recipe(SCENE_SEED).with_mount(mount), mount, &folder.join(name).join(SECOND_CAMERA))?;
            }
            sequences.extend(Sequence::discover(&folder.join(name))?);
        }
    }
    Ok(sequences)
}

fn imu_table(readings: &[p2u_sim::Reading]) -> String {
    let row = |reading: &p2u_sim::Reading| {
        let numbers = reading.angular_velocity.iter().chain(&reading.specific_force);
        format!("{}{}\n", reading.timestamp, numbers.map(|number| format!(",{number:.6}")).collect::<String>())
    };
    readings.iter().map(row).collect()
}

/// The body is the IMU, which sits where the first camera does.
fn ensure_rendered(sequence: &p2u_sim::Sequence, body_from_camera: Se3, folder: &Path) -> Result<()> {
    let mut calibration = Calibration::new(sequence.camera().clone());
    calibration.body_from_camera = Some(body_from_camera);
    let (camera, imu) = (calibration.to_toml(), imu_table(&sequence.imu(&body_from_camera.inverse())));
    let pose = |index| StampedPose {
        timestamp: sequence.timestamp(index),
        world_from_sensor: sequence.world_from_camera(index),
    };
    let truth: Vec<StampedPose> = (0..sequence.len()).map(pose).collect();
    // A change to the simulator shows in the lens, the path or these frames, and must not leave old images in use.
    let samples = [0, sequence.len() / 2].map(|index| md5::compute(sequence.frame(index).as_raw()));
    let fingerprint = format!("{:x}\n", md5::compute(format!("{camera} {imu} {truth:?} {samples:?}")));
    if fs::read_to_string(folder.join("fingerprint")).is_ok_and(|earlier| earlier == fingerprint) {
        return Ok(());
    }

    eprintln!("Rendering {} frames into {}", sequence.len(), folder.display());
    files::remove_folder(folder)?;
    files::build_folder(folder, |into| {
        let name = |index: usize| format!("images/{index:05}.png");
        files::create_folder(&into.join("images"))?;
        (0..sequence.len()).into_par_iter().try_for_each(|index| {
            let path = into.join(name(index));
            sequence.frame(index).save(&path).with_context(|| format!("cannot write {}", path.display()))
        })?;
        let line = |index| format!("{} {}\n", format_seconds(sequence.timestamp(index)), name(index));
        files::write(&into.join("rgb.txt"), (0..sequence.len()).map(line).collect::<String>())?;
        p2u_io::write_trajectory(&into.join("groundtruth.txt"), TrajectoryFormat::Tum, &truth)?;
        files::write(&into.join("camera.toml"), camera)?;
        files::write(&into.join("imu.csv"), imu)?;
        files::write(&into.join("fingerprint"), fingerprint)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rendering_reads_back_and_is_redone_only_when_it_would_differ() {
        let root = tempfile::tempdir().unwrap();
        let (folder, short) = (root.path().join("room"), |seed| p2u_sim::Sequence::fisheye_room(seed).with_frames(3));
        ensure_rendered(&short(1), Se3::identity(), &folder).unwrap();
        let found = Sequence::discover(&folder).unwrap().remove(0);
        let frame = p2u_io::open(&found.input, &Default::default()).unwrap().nth(2).unwrap().unwrap();
        assert_eq!(frame.decode().unwrap().into_luma8(), short(1).frame(2));
        assert_eq!(found.read_truth().unwrap().poses[2].0, frame.timestamp);
        assert_eq!(p2u_calib::load(found.camera().unwrap(), &Default::default()).unwrap().camera, *short(1).camera());

        fs::write(folder.join("mark"), "").unwrap();
        ensure_rendered(&short(1), Se3::identity(), &folder).unwrap();
        assert!(folder.join("mark").exists());
        ensure_rendered(&short(2), Se3::identity(), &folder).unwrap();
        assert!(!folder.join("mark").exists());
    }
}
