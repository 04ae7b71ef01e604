//! One topic's messages in the order in which they were received, whatever their order in the files.
//!
//! Blocks are read in order of their earliest message. A message is held until no unread block can have an earlier one.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use crate::part::Part;
use crate::reader::Reader;
use crate::record::{Block, Container, RawMessage};
use crate::sqlite::Database;
use crate::topic::Topic;
use crate::wire::Encoding;

/// Past this, the earliest message held is given out, whatever may follow.
const MAX_HELD_BYTES: usize = 256 << 20;
/// The same in a file that is one block, where it is always reached.
const WINDOW_BYTES: usize = 16 << 20;
/// What holding a message costs beside its data.
const OVERHEAD_BYTES: usize = 64;

enum Open {
    File(Box<Reader>),
    /// With the rest of the block, last message first.
    Database(Database, Vec<RawMessage>),
}

pub(crate) struct Merge {
    parts: Arc<[Part]>,
    /// The topic's, in each part.
    channels: Vec<BTreeMap<u32, Encoding>>,
    /// Each with the number of its part.
    blocks: VecDeque<(usize, Block)>,
    open: Option<(usize, Open)>,
    is_in_block: bool,
    room: usize,
    /// By time, and then by order of reading.
    held: BTreeMap<(i64, u64), (Encoding, Vec<u8>)>,
    held_bytes: usize,
    read: u64,
}

impl Merge {
    pub(crate) fn new(parts: Arc<[Part]>, topic: &Topic) -> Self {
        let (mut channels, mut blocks) = (Vec::new(), Vec::new());
        for (number, part) in parts.iter().enumerate() {
            let all = part.contents.channels.iter();
            let own =
                all.filter(|(_, found)| (&found.topic, &found.message_type) == (&topic.name, &topic.message_type));
            let own: BTreeMap<_, _> = own.filter_map(|(&id, channel)| Some((id, channel.encoding?))).collect();
            let may_hold =
                |block: &&Block| block.channels.is_empty() || block.channels.iter().any(|id| own.contains_key(id));
            blocks.extend(part.contents.blocks.iter().filter(may_hold).map(|block| (number, block.clone())));
            channels.push(own);
        }
        blocks.sort_by_key(|(_, block)| block.start_time);
        let (blocks, held) = (blocks.into(), BTreeMap::new());
        Self { parts, channels, blocks, open: None, is_in_block: false, room: 0, held, held_bytes: 0, read: 0 }
    }

    /// When the next message was received, and its bytes.
    pub(crate) fn next(&mut self, notices: &mut Vec<String>) -> Option<(i64, Encoding, Vec<u8>)> {
        while self.held_bytes <= self.room {
            if self.is_in_block {
                self.is_in_block = self.hold_one(notices).is_some();
                continue;
            }
            let earliest = self.held.keys().next().map_or(i64::MAX, |&(time, _)| time);
            let Some((part, block)) = self.blocks.pop_front_if(|(_, block)| block.start_time < earliest) else { break };
            self.room = if block.last == u64::MAX { WINDOW_BYTES } else { MAX_HELD_BYTES };
            if let Err(problem) = self.enter(part, &block) {
                notices.push(format!("{}: lost messages: {problem}", self.parts[part].path.display()));
            }
        }
        let ((time, _), (encoding, data)) = self.held.pop_first()?;
        self.held_bytes -= data.len() + OVERHEAD_BYTES;
        Some((time, encoding, data))
    }

    fn enter(&mut self, number: usize, block: &Block) -> Result<(), String> {
        let part = &self.parts[number];
        let open = match self.open.take() {
            Some((current, open)) if current == number => open,
            _ if part.container == Container::Sqlite => Open::Database(Database::open(part.file())?, Vec::new()),
            _ => Open::File(Reader::open(part.file(), &part.path, part.container).map_err(|e| e.to_string())?.into()),
        };
        match &mut self.open.insert((number, open)).1 {
            Open::File(reader) => reader.enter(block).map(|()| self.is_in_block = true).map_err(|e| e.to_string()),
            Open::Database(database, rest) => {
                let outcome = database.read(block, &Vec::from_iter(self.channels[number].keys().copied()), rest);
                rest.reverse();
                self.is_in_block = true;
                outcome
            }
        }
    }

    /// `None` at the end of the block.
    fn hold_one(&mut self, notices: &mut Vec<String>) -> Option<()> {
        let (part, open) = self.open.as_mut()?;
        let message = match open {
            Open::File(reader) if self.parts[*part].is_scanned => reader.next_message(&mut Vec::new()),
            Open::File(reader) => reader.next_message(notices),
            Open::Database(_, rest) => rest.pop(),
        }?;
        if let Some(&encoding) = self.channels[*part].get(&message.channel) {
            (self.read, self.held_bytes) = (self.read + 1, self.held_bytes + message.data.len() + OVERHEAD_BYTES);
            self.held.insert((message.time, self.read), (encoding, message.data));
        }
        Some(())
    }
}
