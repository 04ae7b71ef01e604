//! Where a recording keeps its IMU, and which reader that needs.

use std::fmt;
use std::path::{Path, PathBuf};

use p2u_bag::{Bag, Content};
use p2u_files::{IoError, paths};
use p2u_geometry::Se3;

use super::recording::ImuRecording;
use super::{bag, camm, table};
use crate::gopro;
use crate::insta360::{self, Trailer};
use crate::movie::Movie;

/// From the recording's folder, or that of one of its cameras.
const FILES: &[&str] = &["mav0/imu0/data.csv", "imu0/data.csv", "imu.csv", "imu.txt", "dso/imu.txt"];

/// What a bag leaves open.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ImuOptions {
    /// Needed only if the bag has several IMUs.
    pub topic: Option<String>,
    /// The topic of the camera whose mount is wanted.
    pub image_topic: Option<String>,
}

/// A place that has an IMU's samples, not yet read. It displays as a few words.
#[derive(Clone)]
pub struct ImuSource {
    path: PathBuf,
    more: Vec<PathBuf>,
    kind: Kind,
}

#[derive(Clone)]
enum Kind {
    Table,
    Bag(Bag),
    GoPro,
    Camm,
    Insta360,
}

impl ImuSource {
    /// That of a recording, given as to [`open`](crate::open), which goes on in the files `more`.
    pub fn of_recording(recording: &Path, more: &[PathBuf]) -> Option<Self> {
        let table = |path| Self { path, more: Vec::new(), kind: Kind::Table };
        let is_index = recording.is_file() && paths::has_extension(recording, &["csv", "txt", "tsv"]);
        if !is_index && let Some(inside) = Self::inside(recording, more).ok()? {
            return Some(inside);
        }
        if recording.is_file() && !is_index {
            let stem = recording.file_stem()?.to_string_lossy();
            return paths::find(paths::parent(recording), &format!("{stem}.gcsv")).map(table);
        }
        let folder = if is_index { paths::parent(recording) } else { Some(recording).filter(|path| path.is_dir())? };
        let is_of_camera = paths::find(folder, "data.csv").is_some();
        let beside = || paths::find(&paths::above(folder), "imu0/data.csv").filter(|_| is_of_camera);
        let found = paths::find_any(folder, FILES).or_else(beside).filter(|path| path.is_file());
        found.map(table).or_else(|| Self::inside(&gopro::chapters::first_in(folder)?, &[]).ok()?)
    }

    /// A table of samples, a `.gcsv` file, or a recording that has an IMU.
    pub fn open(path: &Path) -> Result<Self, IoError> {
        path.metadata().map_err(|cause| IoError::read(path, cause))?;
        let lacks = || IoError::invalid(path, "it has no IMU samples that p2u can find");
        match Self::inside(path, &[])? {
            Some(inside) => Ok(inside),
            None if path.is_dir() => Self::of_recording(path, &[]).ok_or_else(lacks),
            None if Movie::open(path).is_some() || Bag::open(path)?.is_some() => Err(lacks()),
            None => Ok(Self { path: path.into(), more: Vec::new(), kind: Kind::Table }),
        }
    }

    fn inside(path: &Path, more: &[PathBuf]) -> Result<Option<Self>, IoError> {
        let kind = match (Bag::open_several(path, more)?, Movie::open(path)) {
            (Some(bag), _) if bag.topics_with(Content::Imu).next().is_some() => Kind::Bag(bag),
            (Some(_), _) => return Ok(None),
            _ if Trailer::of(path)?.is_some_and(|trailer| trailer.has_imu()) => Kind::Insta360,
            (_, Some(movie)) if movie.has_track(gopro::TRACK) => Kind::GoPro,
            (_, Some(movie)) if movie.has_track(camm::TRACK) && camm::has_imu(&movie) => Kind::Camm,
            _ => return Ok(None),
        };
        Ok(Some(Self { path: path.into(), more: more.to_vec(), kind }))
    }

    /// The file or folder.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The IMUs' topics, if this is a bag.
    pub fn topics(&self) -> Vec<String> {
        let Kind::Bag(bag) = &self.kind else { return Vec::new() };
        bag.topics_with(Content::Imu).map(|topic| topic.name.clone()).collect()
    }

    /// Reads all samples. Those inside a video are put on the clock of its frames.
    pub fn read(&self, options: &ImuOptions) -> Result<ImuRecording, IoError> {
        let mut imu = ImuRecording { name: self.to_string(), ..ImuRecording::default() };
        match &self.kind {
            Kind::Table => table::read(&self.path, &mut imu)?,
            Kind::Bag(found) => bag::read(found, options.topic.as_deref(), options.image_topic.as_deref(), &mut imu)?,
            Kind::GoPro => {
                (imu.samples, imu.is_mount_nominal) = gopro::read_imu(&self.path, &self.more, &mut imu.notices)?;
            }
            Kind::Camm => (imu.samples, imu.is_mount_nominal) = (camm::read(&self.path, &self.more)?, true),
            Kind::Insta360 => imu.samples = insta360::read_imu(&self.path)?,
        }
        if imu.is_mount_nominal {
            imu.imu_from_camera = Some(Se3::identity());
        }
        Ok(imu)
    }
}

impl fmt::Display for ImuSource {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let place = match self.kind {
            Kind::Table | Kind::Bag(_) => "",
            Kind::GoPro => " (GoPro's track)",
            Kind::Camm => " (CAMM track)",
            Kind::Insta360 => " (Insta360's trailer)",
        };
        write!(f, "{}{place}", self.path.display())
    }
}
