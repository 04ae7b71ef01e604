//! What the tests of several modules share.

use std::fs;
use std::path::{Path, PathBuf};

use clap::Parser;
use p2u_geometry::Se3;
use p2u_io::TrajectoryFormat;
use tar::{EntryType, Header};
use tempfile::TempDir;

use crate::files;

/// The top folder of room1's archive.
pub(crate) const ROOM: &str = "dataset-room1_512_16";

/// A temporary folder with a copy of the manifests, from which the mirrors have been taken out.
pub(crate) struct Project(TempDir);

impl Project {
    pub(crate) fn new() -> Self {
        let project = Self(TempDir::new().unwrap());
        for name in ["tumvi.toml", "palvio.toml", "cameras/tumvi.toml", "cameras/palvio.toml"] {
            let text = fs::read_to_string(files::workspace().join("datasets").join(name)).unwrap();
            let mut table: toml::Table = text.parse().unwrap();
            if let Some(download) = table.get_mut("download") {
                download["mirrors"] = toml::Value::Array(Vec::new());
            }
            files::write(&project.datasets().join(name), table.to_string()).unwrap();
        }
        project
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn datasets(&self) -> PathBuf {
        self.path("datasets")
    }

    /// Runs a command on this project's data sets. It runs in this process, where requests reach only loopback.
    pub(crate) fn xtask(&self, arguments: &[&str]) -> anyhow::Result<()> {
        let datasets = self.datasets();
        crate::run(crate::Cli::try_parse_from(
            [&["xtask"], arguments, &["--datasets", datasets.to_str().unwrap()]].concat(),
        )?)
    }

    /// The results of an evaluation into the folder `out`.
    pub(crate) fn results(&self) -> serde_json::Value {
        serde_json::from_slice(&fs::read(self.path("out/results.json")).unwrap()).unwrap()
    }

    /// Every file and link, relative to the project.
    pub(crate) fn files(&self) -> Vec<String> {
        fn below(path: &Path) -> Vec<PathBuf> {
            if path.is_dir() && !path.is_symlink() {
                files::list(path).unwrap().iter().flat_map(|entry| below(entry)).collect()
            } else {
                vec![path.to_owned()]
            }
        }
        let relative = |path: &PathBuf| path.strip_prefix(&self.0).unwrap().to_string_lossy().replace('\\', "/");
        below(self.0.path()).iter().map(relative).collect()
    }
}

/// A tar archive that takes any name, valid or not.
#[derive(Default)]
pub(crate) struct Archive(Vec<u8>);

impl Archive {
    pub(crate) fn file(&mut self, name: &str, contents: &[u8]) {
        self.add(EntryType::Regular, name, "", contents);
    }

    pub(crate) fn link(&mut self, kind: EntryType, name: &str, target: &str) {
        self.add(kind, name, target, &[]);
    }

    pub(crate) fn bytes(&self) -> Vec<u8> {
        [&self.0[..], &[0; 1024]].concat()
    }

    fn add(&mut self, kind: EntryType, name: &str, target: &str, contents: &[u8]) {
        let mut header = Header::new_gnu();
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.as_old_mut().linkname[..target.len()].copy_from_slice(target.as_bytes());
        header.set_entry_type(kind);
        header.set_size(contents.len() as u64);
        header.set_cksum();
        self.0.extend(header.as_bytes().iter().chain(contents));
        self.0.resize(self.0.len().next_multiple_of(512), 0);
    }
}

/// A `summary.json` as `p2u run` writes it.
pub(crate) const SUMMARY: &str = r#"{"frames": 200, "tracked": 200, "keyframes": 20, "points": 900, "maps": 1, "loops": 2,
    "merges": 0, "tracking_ms": 1.5, "wall_s": 1.0, "stages": {"tracking": {"calls": 200, "total_ms": 300.0, "mean_ms": 1.5},
    "local_mapping": {"calls": 20, "total_ms": 500.0, "mean_ms": 25.0}}}"#;

pub(crate) fn write_poses(path: &Path, format: TrajectoryFormat, poses: &[(i64, Se3)]) {
    let stamp = |&(timestamp, world_from_sensor): &(i64, Se3)| p2u_io::StampedPose { timestamp, world_from_sensor };
    p2u_io::write_trajectory(path, format, &poses.iter().map(stamp).collect::<Vec<_>>()).unwrap();
}
