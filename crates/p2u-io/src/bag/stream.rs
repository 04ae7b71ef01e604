//! The messages of one topic, across a bag's files.

use std::collections::VecDeque;
use std::path::PathBuf;

use super::compression::{ZSTD_MAGIC, unpack_zstd};
use super::message::{Message, Shape};
use super::reader::Reader;
use super::record::{Container, Contents};
use super::wire::Encoding;
use super::{Bag, Topic};
use crate::limits;

pub(crate) struct Stream {
    container: Container,
    files: VecDeque<(PathBuf, Contents)>,
    reader: Option<Reader>,
    topic: Topic,
    shape: Shape,
    ahead: VecDeque<(i64, Message)>,
    /// Settled by the first messages, so that one topic never mixes two clocks.
    has_stamps: Option<bool>,
    found: u64,
}

impl Stream {
    pub(super) fn new(bag: &Bag, topic: &Topic, shape: Shape) -> Self {
        let (container, files, topic) = (bag.container, bag.files.clone().into(), topic.clone());
        Self { container, files, reader: None, topic, shape, ahead: VecDeque::new(), has_stamps: None, found: 0 }
    }

    /// The next message, and its header's time if that can be read.
    pub(crate) fn next(&mut self, notices: &mut Vec<String>) -> Option<(Option<i64>, Message)> {
        if self.has_stamps.is_none() {
            self.ahead = std::iter::from_fn(|| self.read(notices)).take(2).collect();
            let has_stamps = self.ahead.is_empty() || self.ahead.iter().any(|(_, message)| message.stamp() != Some(0));
            if !has_stamps {
                let topic = self.topic.name.escape_debug();
                notices.push(format!("{topic}: the headers have no times, so the times of recording are used"));
            }
            self.has_stamps = Some(has_stamps);
        }
        let Some((received, message)) = self.ahead.pop_front().or_else(|| self.read(notices)) else {
            let (topic, found, promised) = (self.topic.name.escape_debug(), self.found, self.topic.messages);
            if found < promised {
                notices.push(format!("{topic}: only {found} of the {promised} messages in the index could be read"));
            }
            return None;
        };
        self.found += 1;
        Some((if self.has_stamps == Some(true) { message.stamp() } else { Some(received) }, message))
    }

    fn read(&mut self, notices: &mut Vec<String>) -> Option<(i64, Message)> {
        loop {
            let Some(reader) = &mut self.reader else {
                let (path, contents) = self.files.pop_front()?;
                match Reader::open(&path, self.container) {
                    // The index's channels stand in for any that a damaged chunk takes with it.
                    Ok(reader) => self.reader.insert(reader).contents = contents,
                    Err(error) => notices.push(format!("cannot read {}: {error}", path.display())),
                }
                continue;
            };
            let Some(raw) = reader.next_message(notices) else {
                self.reader = None;
                continue;
            };
            if let Some(channel) = reader.contents.channels.get(&raw.channel)
                && (&channel.topic, &channel.message_type) == (&self.topic.name, &self.topic.message_type)
                && let Some(encoding) = channel.encoding
            {
                // ROS 2 can compress message by message.
                let mut unpacked = Vec::new();
                let is_packed = encoding == Encoding::Cdr
                    && raw.data.starts_with(ZSTD_MAGIC)
                    && unpack_zstd(&raw.data, limits::MAX_BYTES, &mut unpacked).is_ok();
                let data = if is_packed { unpacked } else { raw.data };
                return Some((raw.time, Message { shape: self.shape, encoding, data }));
            }
        }
    }
}
