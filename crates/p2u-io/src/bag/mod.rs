//! ROS 1 bags and MCAP files. Both are a run of records, most of them packed in chunks, with an index at the end.

mod compression;
mod mcap;
pub(crate) mod message;
mod reader;
mod record;
mod ros1;
pub(crate) mod stream;
mod wire;
pub(crate) mod writer;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use message::{Content, Shape};
use reader::Reader;
pub(crate) use record::Container;
use record::Contents;
use stream::Stream;

use crate::{IoError, paths};

/// One topic of a bag.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Topic {
    /// Such as `/cam0/image_raw`.
    pub name: String,
    /// Such as `sensor_msgs/Image`.
    pub message_type: String,
    /// How many messages it has.
    pub messages: u64,
    shape: Option<Shape>,
}

impl Topic {
    /// Whether it can be read as a recording.
    pub fn has_images(&self) -> bool {
        self.has(Content::Images)
    }

    /// Whether it can be read as a trajectory.
    pub fn has_poses(&self) -> bool {
        self.has(Content::Poses)
    }

    fn has(&self, content: Content) -> bool {
        self.messages > 0 && self.shape.is_some_and(|shape| shape.content() == content)
    }
}

pub(crate) struct Bag {
    path: PathBuf,
    pub(crate) container: Container,
    /// A ROS 2 bag may be split over several files.
    files: Vec<(PathBuf, Contents)>,
    pub(crate) topics: Vec<Topic>,
    /// The first and last time of recording.
    pub(crate) span: Option<(i64, i64)>,
    pub(crate) notices: Vec<String>,
}

impl Bag {
    /// `None` if `path` is neither a bag nor the folder of one.
    pub(crate) fn open(path: &Path) -> Result<Option<Self>, IoError> {
        let members = if path.is_dir() { members(path)? } else { vec![path.to_owned()] };
        let Some(container) = members.first().map(|first| container_of(first)).transpose()?.flatten() else {
            return Ok(None);
        };
        let (mut files, mut notices, mut span) = (Vec::new(), Vec::new(), None);
        let mut topics = BTreeMap::new();
        for file in members {
            let read = |cause| IoError::read(&file, cause);
            let contents = match Reader::open(&file, container).and_then(Reader::read_index).map_err(read)? {
                Some(contents) => contents,
                None => {
                    notices.push(format!("{}: the bag has no index, so it was scanned", file.display()));
                    Reader::open(&file, container).map_err(read)?.scan()
                }
            };
            for (id, channel) in &contents.channels {
                let (name, message_type) = (channel.topic.clone(), channel.message_type.clone());
                let shape = channel.encoding.and_then(|_| Shape::of(&message_type));
                let new = Topic { name: name.clone(), message_type: message_type.clone(), messages: 0, shape };
                let topic = topics.entry((name, message_type)).or_insert(new);
                topic.messages = topic.messages.saturating_add(contents.counts.get(id).copied().unwrap_or(0));
            }
            span = contents.span.map_or(span, |other| record::widen(span, other));
            files.push((file, contents));
        }
        Ok(Some(Self { path: path.into(), container, files, topics: topics.into_values().collect(), span, notices }))
    }

    /// The messages of the topic `wanted`, or of the only topic with this content.
    pub(crate) fn stream(&self, content: Content, wanted: Option<&str>) -> Result<(&Topic, Stream), IoError> {
        let is_wanted =
            |topic: &Topic| wanted.is_none_or(|name| name.trim_matches('/') == topic.name.trim_matches('/'));
        let suitable: Vec<&Topic> = self.topics.iter().filter(|topic| topic.has(content)).collect();
        let chosen: Vec<&Topic> = suitable.iter().copied().filter(|topic| is_wanted(topic)).collect();
        if let [topic @ Topic { shape: Some(shape), .. }] = chosen[..] {
            return Ok((topic, Stream::new(self, topic, *shape)));
        }
        let noun = if content == Content::Images { "image" } else { "pose" };
        let mut problem = match wanted {
            _ if suitable.is_empty() => format!("the bag has no {noun} topic in ROS 1 or CDR encoding"),
            Some(name) => format!("{name} is not one of the bag's {noun} topics, which are"),
            None => format!("the bag has several {noun} topics; choose one with --topic"),
        };
        let listed = if suitable.is_empty() { self.topics.iter().collect() } else { suitable };
        for Topic { name, message_type, messages, .. } in listed {
            problem += &format!("\n  {}  {}, {messages} messages", name.escape_debug(), message_type.escape_debug());
        }
        problem.extend(self.notices.iter().map(|notice| format!("\n{notice}")));
        Err(IoError::invalid(&self.path, problem))
    }
}

/// The files of a ROS 2 bag folder, which are `NAME_0.mcap`, `NAME_1.mcap` and so on. A crash leaves no metadata.
fn members(folder: &Path) -> Result<Vec<PathBuf>, IoError> {
    let mut files = paths::list(folder)?;
    let is_bag = paths::find(folder, "metadata.yaml").is_some();
    let extensions: &[&str] = if is_bag { &["mcap", "db3", "zstd"] } else { &["mcap", "db3"] };
    files.retain(|file| paths::has_extension(file, extensions) && file.is_file());
    if files.iter().any(|file| paths::has_extension(file, &["mcap"])) {
        files.retain(|file| paths::has_extension(file, &["mcap"]));
    }
    let is_part = |(number, file): (usize, &PathBuf)| {
        file.file_stem().is_some_and(|stem| stem.to_string_lossy().ends_with(&format!("_{number}")))
    };
    if !is_bag && !files.iter().enumerate().all(is_part) {
        files.clear();
    }
    Ok(files)
}

fn container_of(path: &Path) -> Result<Option<Container>, IoError> {
    // Looking into a pipe would use up its first bytes.
    if !path.is_file() {
        return Ok(None);
    }
    let mut start = Vec::new();
    File::open(path).and_then(|file| file.take(16).read_to_end(&mut start)).map_err(|e| IoError::read(path, e))?;
    let problem = match &start[..] {
        _ if start.starts_with(ros1::MAGIC) => return Ok(Some(Container::Ros1)),
        _ if start.starts_with(mcap::MAGIC) => return Ok(Some(Container::Mcap)),
        b"SQLite format 3\0" => {
            "this is a ROS 2 bag in SQLite (.db3) storage, which cannot be read; convert it to MCAP with \
             `ros2 bag convert`, or with `rosbags-convert --src BAG --dst NEW --dst-storage mcap`"
        }
        _ if start.starts_with(compression::ZSTD_MAGIC) => "the whole file is compressed; unpack it with `zstd -d`",
        _ if start.starts_with(b"#ROS") => "only version 2.0 of ROS 1 bags can be read",
        _ if paths::has_extension(path, &["bag", "mcap"]) => "the file does not start as a ROS 1 bag or MCAP file does",
        _ => return Ok(None),
    };
    Err(IoError::invalid(path, problem))
}
