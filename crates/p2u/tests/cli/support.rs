//! A recording to run on, and a folder to run in.

use image::GrayImage;
use p2u_io::{StampedPose, TrajectoryFormat};
use p2u_sim::Sequence;
use serde_json::Value;
use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::LazyLock;

pub(crate) const FRAMES: usize = 50;
pub(crate) static WALK: LazyLock<Sequence> = LazyLock::new(|| Sequence::fisheye_room(1).with_frames(FRAMES));
pub(crate) static IMAGES: LazyLock<Vec<GrayImage>> = LazyLock::new(|| (0..FRAMES).map(|at| WALK.frame(at)).collect());

/// A temporary working folder that holds the recording `walk`, with its calibration and ground truth.
pub(crate) struct Desk(tempfile::TempDir);

pub(crate) struct Printed {
    pub out: String,
    pub err: String,
}

impl Desk {
    pub(crate) fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.record("walk", &WALK, &IMAGES);
        desk
    }

    pub(crate) fn record(&self, name: &str, sequence: &Sequence, images: &[GrayImage]) {
        let (mut index, mut truth) = (String::new(), Vec::new());
        for (at, image) in images.iter().enumerate() {
            let timestamp = sequence.timestamp(at);
            self.write_image(&format!("{name}/{at}.pgm"), image);
            index += &format!("{} {at}.pgm\n", p2u_io::format_seconds(timestamp));
            truth.push(StampedPose { timestamp, world_from_sensor: sequence.world_from_camera(at) });
        }
        self.write(&format!("{name}/rgb.txt"), index);
        self.write(&format!("{name}/camera.toml"), p2u_calib::Calibration::new(sequence.camera().clone()).to_toml());
        p2u_io::write_trajectory(&self.path(name).join("groundtruth.txt"), TrajectoryFormat::Tum, &truth).unwrap();
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    pub(crate) fn write_image(&self, name: &str, image: &GrayImage) {
        self.write(name, [format!("P5 {} {} 255\n", image.width(), image.height()).as_bytes(), image].concat());
    }

    pub(crate) fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub(crate) fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    pub(crate) fn summary(&self, folder: &str) -> Value {
        serde_json::from_str(&self.text(&format!("{folder}/summary.json"))).unwrap()
    }

    pub(crate) fn poses(&self, name: &str) -> Vec<StampedPose> {
        p2u_io::read_trajectory(&self.path(name), &Default::default()).unwrap().poses
    }

    /// The rows of a CSV file that has no quoted field, by column name.
    pub(crate) fn table(&self, name: &str) -> Vec<BTreeMap<String, String>> {
        let text = self.text(name);
        let mut rows = text.lines().map(|line| line.split(',').map(String::from).collect::<Vec<_>>());
        let header = rows.next().unwrap();
        let checked = rows.inspect(|row| assert_eq!(row.len(), header.len(), "{row:?}"));
        checked.map(|row| header.iter().cloned().zip(row).collect()).collect()
    }

    /// `p2u` with these words as its arguments, and pipes for its output.
    pub(crate) fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_p2u"));
        command.args(words.split_whitespace()).current_dir(self.0.path()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub(crate) fn exit_with(&self, code: i32, words: &str) -> Printed {
        let output = self.command(words).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(output.status.code(), Some(code), "p2u {words}\n{out}{err}");
        Printed { out, err }
    }

    pub(crate) fn succeed(&self, words: &str) -> Printed {
        self.exit_with(0, words)
    }

    /// The command must fail with an error that has all of `parts`.
    pub(crate) fn fail(&self, words: &str, parts: &[&str]) {
        let err = self.exit_with(1, words).err;
        let message = err.split_once("error: ").map_or("", |(_, message)| message);
        assert!(parts.iter().all(|part| message.contains(part)), "p2u {words}\n{err}");
    }
}

pub(crate) fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}
