//! A recording in one or more files, each a ROS 1 bag, an MCAP file or a database.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use p2u_files::{IoError, paths};

use crate::members;
use crate::merge::Merge;
use crate::message::{Content, Message, Shape};
use crate::part::Part;
use crate::record::{self, Container};
use crate::stream::Stream;
use crate::topic::Topic;

/// A recording whose index has been read.
#[derive(Clone)]
pub struct Bag {
    path: PathBuf,
    /// The kind of its first file.
    pub container: Container,
    parts: Arc<[Part]>,
    /// In order of name.
    pub topics: Vec<Topic>,
    /// The first and last time of recording.
    pub span: Option<(i64, i64)>,
    /// What the user should be told.
    pub notices: Vec<String>,
}

/// The files that `path` stands for.
fn open_parts(path: &Path, notices: &mut Vec<String>) -> Result<Vec<Part>, IoError> {
    let is_metadata = paths::file_name(path) == members::METADATA && path.is_file();
    let folder = if is_metadata { paths::parent(path) } else { path };
    if !folder.is_dir() {
        return Ok(Vec::from_iter(Part::open(path, notices)?));
    }
    let (mut parts, mut faults) = (Vec::new(), Vec::new());
    for file in members::of(folder, notices)? {
        match Part::open(&file, notices) {
            Ok(part) => parts.extend(part),
            Err(error) => faults.push(error),
        }
    }
    // A crash may leave the last file empty.
    if parts.is_empty() && !faults.is_empty() {
        return Err(faults.swap_remove(0));
    }
    notices.extend(faults.iter().map(|error| format!("left out {error}")));
    Ok(parts)
}

impl Bag {
    /// `None` if `path` is neither a bag nor the folder of one.
    pub fn open(path: &Path) -> Result<Option<Self>, IoError> {
        Self::open_several(path, &[])
    }

    /// As [`Bag::open`], with `more` bags as parts of the same recording.
    pub fn open_several(path: &Path, more: &[PathBuf]) -> Result<Option<Self>, IoError> {
        let (mut notices, mut span, mut topics) = (Vec::new(), None, BTreeMap::new());
        let mut parts = open_parts(path, &mut notices)?;
        let Some(container) = parts.first().map(|first| first.container) else { return Ok(None) };
        for other in more {
            other.metadata().map_err(|cause| IoError::read(other, cause))?;
            let found = Some(open_parts(other, &mut notices)?).filter(|found| !found.is_empty());
            parts.extend(found.ok_or_else(|| IoError::invalid(other, "it follows a bag, but is no bag"))?);
        }
        for Part { contents, .. } in &parts {
            for (id, channel) in &contents.channels {
                let (name, message_type) = (channel.topic.clone(), channel.message_type.clone());
                let shape = channel.encoding.and_then(|_| Shape::of(&message_type));
                let new = Topic { name: name.clone(), message_type: message_type.clone(), messages: 0, shape };
                let topic = topics.entry((name, message_type)).or_insert(new);
                topic.messages = topic.messages.saturating_add(contents.counts.get(id).copied().unwrap_or(0));
            }
            span = contents.span.map_or(span, |other| record::widen(span, other));
        }
        Ok(Some(Self {
            path: path.into(),
            container,
            parts: parts.into(),
            topics: topics.into_values().collect(),
            span,
            notices,
        }))
    }

    /// The file or folder that was opened.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The topics that can be read for this content.
    pub fn topics_with(&self, content: Content) -> impl Iterator<Item = &Topic> {
        self.topics.iter().filter(move |topic| topic.has(content))
    }

    /// A topic's messages, or `None` if its type is not understood.
    pub fn messages(&self, topic: &Topic) -> Option<Stream> {
        Some(Stream::new(Merge::new(self.parts.clone(), topic), topic.clone(), topic.shape?))
    }

    /// A topic's first message.
    pub fn first(&self, topic: &Topic) -> Option<Message> {
        Some(self.messages(topic)?.next(&mut Vec::new())?.1)
    }

    /// The messages of the topic `wanted`, or of the only topic with this content.
    pub fn stream(&self, content: Content, wanted: Option<&str>) -> Result<(&Topic, Stream), IoError> {
        let is_wanted =
            |topic: &Topic| wanted.is_none_or(|name| name.trim_matches('/') == topic.name.trim_matches('/'));
        let suitable: Vec<&Topic> = self.topics_with(content).collect();
        let chosen: Vec<&Topic> = suitable.iter().copied().filter(|topic| is_wanted(topic)).collect();
        if let [topic] = chosen[..]
            && let Some(stream) = self.messages(topic)
        {
            return Ok((topic, stream));
        }
        let noun = match content {
            Content::Images => "image",
            Content::Poses => "pose",
            Content::CameraInfo => "camera_info",
            Content::Transforms => "tf",
            Content::Imu => "IMU",
            Content::Positions => "NavSatFix",
        };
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
