//! The manifests in `datasets/`: which sequences exist, where they come from, and what has been published on them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};

use crate::files;

/// The group of every sequence in every manifest.
pub(crate) const PAPER: &str = "paper";

/// A figure for each method that has one.
pub(crate) type ByMethod = BTreeMap<String, f64>;

/// One manifest, `NAME.toml`. Its recordings live in the folder `NAME` beside it.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct DataSet {
    #[serde(skip)]
    pub name: String,
    #[serde(skip)]
    pub folder: PathBuf,
    pub title: String,
    pub credit: String,
    pub camera: PathBuf,
    /// A recording's name in the folder, with `{name}` for the sequence's.
    path: String,
    /// The ground truth within a recording's folder. Without it, the recording is a bag that holds its own.
    pub truth: Option<PathBuf>,
    pub topic: Option<String>,
    /// Where a person can get what no script can.
    source: Option<String>,
    pub download: Option<Download>,
    /// Whether the published figures seem to compare the camera with the body's ground truth.
    #[serde(default)]
    pub published_in_body_frame: bool,
    pub paper_runs: Option<u64>,
    #[serde(default)]
    pub methods: Vec<String>,
    #[serde(default)]
    pub sessions: Vec<String>,
    #[serde(default)]
    pub ablation: PublishedAblation,
    pub timing: Option<PublishedTiming>,
    pub sequences: Vec<Entry>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Download {
    pub mirrors: Vec<String>,
    /// The smallest and largest archive, to quote when no mirror tells.
    pub size_range_gb: [f64; 2],
    /// The files and folders to unpack.
    pub keep: Vec<PathBuf>,
    /// Those without which the archive is of no use.
    pub required: Vec<PathBuf>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PublishedAblation {
    pub sequences: Vec<String>,
    /// RMSE, mean, median, min and max for each value of `--uncertainty`.
    pub ate_m: BTreeMap<String, [f64; 5]>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PublishedTiming {
    pub sequence: String,
    pub machine: String,
    pub stages: Vec<PublishedStage>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PublishedStage {
    pub name: String,
    pub mean_ms: ByMethod,
}

/// A sequence and its published figures.
#[derive(Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Entry {
    #[serde(skip_serializing)]
    pub name: String,
    #[serde(skip_serializing)]
    source: Option<String>,
    pub length_m: Option<f64>,
    #[serde(default)]
    pub ate_m: ByMethod,
    #[serde(default)]
    pub rpe_percent: ByMethod,
    #[serde(default)]
    pub rpe_deg_per_m: ByMethod,
}

/// A sequence together with its data set.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Listed<'a> {
    pub set: &'a DataSet,
    pub entry: &'a Entry,
}

impl Listed<'_> {
    pub(crate) fn file_name(&self) -> String {
        self.set.path.replace("{name}", &self.entry.name)
    }

    pub(crate) fn path(&self) -> PathBuf {
        self.set.folder.join(self.file_name())
    }

    /// Where a user who has the archive already would put it.
    pub(crate) fn archive(&self) -> PathBuf {
        self.path().with_added_extension("tar")
    }

    /// Folders appear by a rename once they are whole, so to exist is to be complete.
    pub(crate) fn is_present(&self) -> bool {
        self.path().exists()
    }

    /// How to get the sequence by hand.
    pub(crate) fn directions(&self) -> String {
        let source = self.entry.source.as_ref().or(self.set.source.as_ref()).map_or("its authors", String::as_str);
        format!("get {} from {source} and put it at {}", self.file_name(), self.path().display())
    }
}

/// Every manifest of a folder.
pub(crate) struct Catalogue {
    pub sets: Vec<DataSet>,
}

impl Catalogue {
    pub(crate) fn load(folder: &Path) -> Result<Self> {
        let manifests = files::list(folder)?.into_iter().filter(|path| path.extension().is_some_and(|e| e == "toml"));
        let load =
            |path: PathBuf| load_set(folder, &path).with_context(|| format!("in the manifest {}", path.display()));
        Ok(Self { sets: manifests.map(load).collect::<Result<_>>()? })
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = Listed<'_>> {
        self.sets.iter().flat_map(|set| set.sequences.iter().map(move |entry| Listed { set, entry }))
    }

    /// The sequences that a name stands for: one, a data set's, or all.
    pub(crate) fn named(&self, name: &str) -> Vec<Listed<'_>> {
        let answers = |listed: &Listed| {
            [PAPER, &listed.set.name, &listed.entry.name].iter().any(|own| own.eq_ignore_ascii_case(name))
        };
        self.all().filter(answers).collect()
    }

    /// The sequences that the names stand for, each once, in the order given.
    pub(crate) fn select(&self, names: &[String]) -> Result<Vec<Listed<'_>>> {
        let mut chosen: Vec<Listed> = Vec::new();
        for name in names {
            let found = self.named(name);
            if found.is_empty() {
                bail!("no sequence or group is called {name:?}; the names are {}", self.names().join(", "));
            }
            for listed in found {
                if !chosen.iter().any(|other| std::ptr::eq(other.entry, listed.entry)) {
                    chosen.push(listed);
                }
            }
        }
        Ok(chosen)
    }

    pub(crate) fn names(&self) -> Vec<&str> {
        let groups = self.sets.iter().map(|set| set.name.as_str());
        [PAPER].into_iter().chain(groups).chain(self.all().map(|listed| listed.entry.name.as_str())).collect()
    }
}

fn load_set(folder: &Path, manifest: &Path) -> Result<DataSet> {
    let mut set: DataSet = toml::from_str(&files::read_text(manifest)?)?;
    set.name = manifest.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    set.folder = folder.join(&set.name);
    set.camera = folder.join(&set.camera);
    for entry in &set.sequences {
        for name in [entry.name.clone(), Listed { set: &set, entry }.file_name()] {
            ensure!(Path::new(&name).file_name().is_some_and(|own| *own == *name), "{name:?} is not a plain file name");
        }
    }
    Ok(set)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shipped() -> Catalogue {
        Catalogue::load(&files::workspace().join("datasets")).unwrap()
    }

    #[test]
    fn groups_cover_the_papers_sequences() {
        let catalogue = shipped();
        let count = |names: &[&str]| {
            catalogue.select(&names.iter().map(|name| name.to_string()).collect::<Vec<_>>()).map(|found| found.len())
        };
        assert_eq!(count(&["paper"]).unwrap(), 27);
        assert_eq!(count(&["room1", "tumvi"]).unwrap(), 17);
        assert_eq!(count(&["id03", "PALVIO"]).unwrap(), 10);
        assert!(count(&["room7"]).unwrap_err().to_string().contains("room6, corridor1"));
    }

    /// The paper prints the averages too, which catches a slip in any one figure.
    #[test]
    fn palvio_figures_average_to_the_papers() {
        let catalogue = shipped();
        let mean = |figures: fn(&Entry) -> &ByMethod| {
            catalogue.named("palvio").iter().map(|listed| figures(listed.entry)["P2U-SLAM"]).sum::<f64>() / 10.0
        };
        assert!((mean(|entry| &entry.ate_m) - 0.095).abs() < 5e-4);
        assert!((mean(|entry| &entry.rpe_percent) - 1.061).abs() < 5e-4);
        assert!((mean(|entry| &entry.rpe_deg_per_m) - 0.232).abs() < 5e-4);
    }

    #[test]
    fn calibrations_load_with_their_known_properties() {
        let catalogue = shipped();
        let load = |name| p2u_calib::load(&catalogue.named(name)[0].set.camera, &Default::default()).unwrap();
        let (fisheye, annular) = (load("tumvi"), load("palvio"));
        let sideways = nalgebra::Vector3::x();
        assert!((fisheye.body_from_camera.unwrap().translation().norm() - 0.0956).abs() < 1e-4);
        assert!((fisheye.camera.project(&sideways).unwrap().x - 254.93 - 296.87).abs() < 0.05);
        assert!((annular.camera.project(&sideways).unwrap().x - 645.11 - 377.0).abs() < 0.5);
        assert!(annular.is_usable(1000.0, 490.0) && !annular.is_usable(700.0, 490.0));
    }
}
