//! The messages of one topic, each with its time.

use std::collections::VecDeque;

use p2u_files::limits;

use crate::compression::{ZSTD_MAGIC, unpack_zstd};
use crate::merge::Merge;
use crate::message::{Message, Shape};
use crate::topic::Topic;
use crate::wire::Encoding;

/// A publisher with several threads may let this many messages overtake one.
const MAX_OVERTAKERS: usize = 6;
/// In nanoseconds. A header that goes back further is a fault of the clock, and stays in its place.
const MAX_DELAY: i64 = 1_000_000_000;

/// The messages of one topic, in order of time.
pub struct Stream {
    merge: Merge,
    topic: Topic,
    shape: Shape,
    ahead: VecDeque<(i64, Message)>,
    /// Settled by the first messages, so that one topic never mixes two clocks.
    has_stamps: Option<bool>,
    found: u64,
}

impl Stream {
    pub(crate) fn new(merge: Merge, topic: Topic, shape: Shape) -> Self {
        Self { merge, topic, shape, ahead: VecDeque::new(), has_stamps: None, found: 0 }
    }

    /// The next message, and its header's time if that can be read.
    pub fn next(&mut self, notices: &mut Vec<String>) -> Option<(Option<i64>, Message)> {
        while self.ahead.len() <= MAX_OVERTAKERS
            && let Some(message) = self.read(notices)
        {
            self.ahead.push_back(message);
        }
        let topic = self.topic.name.escape_debug();
        let has_stamps = *self.has_stamps.get_or_insert_with(|| {
            let lacks_stamps =
                !self.ahead.is_empty() && self.ahead.iter().take(2).all(|(_, first)| first.stamp() == Some(0));
            if lacks_stamps {
                notices.push(format!("{topic}: the headers have no times, so the times of recording are used"));
            }
            !lacks_stamps
        });
        let Some((received, message)) = self.ahead.remove(self.earliest().filter(|_| has_stamps).unwrap_or(0)) else {
            let (found, promised) = (self.found, self.topic.messages);
            if found < promised {
                notices.push(format!("{topic}: only {found} of the {promised} messages in the index could be read"));
            }
            return None;
        };
        self.found += 1;
        Some((if has_stamps { message.stamp() } else { Some(received) }, message))
    }

    /// Which of the messages ahead is due. A video's packets must stay in their order.
    fn earliest(&self) -> Option<usize> {
        let (_, front) = self.ahead.front().filter(|(_, front)| front.video_codec().is_none())?;
        let least = front.stamp()? - MAX_DELAY;
        let stamps = self.ahead.iter().enumerate().filter_map(|(at, (_, message))| Some((message.stamp()?, at)));
        stamps.filter(|&(stamp, _)| stamp >= least).min().map(|(_, at)| at)
    }

    fn read(&mut self, notices: &mut Vec<String>) -> Option<(i64, Message)> {
        let (received, encoding, data) = self.merge.next(notices)?;
        // ROS 2 can compress message by message.
        let mut unpacked = Vec::new();
        let is_packed = encoding == Encoding::Cdr
            && data.starts_with(ZSTD_MAGIC)
            && unpack_zstd(&data, limits::MAX_BYTES, &mut unpacked).is_ok();
        Some((received, Message { shape: self.shape, encoding, data: if is_packed { unpacked } else { data } }))
    }
}
