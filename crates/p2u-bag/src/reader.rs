//! Walks one file's records, into its chunks and past those that are damaged.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use crate::record::{BLOCK_BYTES, Block, Container, Contents, RawMessage, Record};
use crate::{mcap, ros1};

/// Damage is reported this many times a file, so that a ruined bag does not fill memory or the screen.
const MAX_NOTICES: usize = 10;

pub(crate) struct Reader {
    path: PathBuf,
    container: Container,
    file: BufReader<File>,
    chunk: Cursor<Vec<u8>>,
    /// Where the latest record outside a chunk began.
    offset: u64,
    /// Where the last record to be read begins.
    last: u64,
    is_cut: bool,
    has_ended: bool,
    notices_given: usize,
    contents: Contents,
}

impl Container {
    fn read_record(self, input: &mut dyn Read) -> io::Result<Record> {
        match self {
            Self::Ros1 => ros1::read_record(input),
            _ => mcap::read_record(input),
        }
    }
}

impl Reader {
    /// Notices name `path`.
    pub(crate) fn open(file: &Path, path: &Path, container: Container) -> io::Result<Self> {
        let mut file = BufReader::new(File::open(file)?);
        let offset = if container == Container::Ros1 { ros1::MAGIC.len() } else { mcap::MAGIC.len() } as u64;
        file.seek(SeekFrom::Start(offset))?;
        let (path, chunk, contents) = (path.into(), Cursor::default(), Contents::default());
        Ok(Self {
            path,
            container,
            file,
            chunk,
            offset,
            last: u64::MAX,
            is_cut: false,
            has_ended: false,
            notices_given: 0,
            contents,
        })
    }

    /// The contents according to the index, or `None` if there is no whole index.
    pub(crate) fn read_index(mut self) -> io::Result<Option<Contents>> {
        let location = match self.container {
            Container::Ros1 => ros1::locate_index(&mut self.file),
            _ => mcap::locate_index(&mut self.file),
        };
        let length = self.file.get_ref().metadata()?.len();
        let Some(location) = location.filter(|location| location.offset <= length) else { return Ok(None) };
        self.file.seek(SeekFrom::Start(location.offset))?;
        let mut counts_found = 0;
        loop {
            match self.container.read_record(&mut self.file) {
                Ok(Record::Counts { counts, span, chunk }) if !counts.is_empty() => {
                    self.contents.count(&counts, span);
                    let channels = counts.iter().map(|&(channel, _)| channel).collect();
                    self.contents.blocks.extend(chunk.map(|first| Block {
                        first,
                        last: first,
                        start_time: span.0,
                        channels,
                    }));
                    counts_found += 1;
                }
                Ok(Record::End) | Err(_) => break,
                Ok(record) => self.contents.note(record),
            }
        }
        let Contents { counts, channels, schemas, .. } = &self.contents;
        // MCAP need not repeat its channels and schemas in the index.
        let is_whole = counts_found == location.counts
            && counts.keys().all(|id| channels.contains_key(id))
            && (self.container == Container::Ros1 || !schemas.is_empty());
        self.contents.blocks.sort_by_key(|block| block.first);
        self.contents.blocks.dedup_by_key(|block| block.first);
        if self.contents.blocks.is_empty() {
            // The file has no chunks, or does not list them.
            let start_time = self.contents.span.map_or(0, |span| span.0);
            self.contents.blocks.push(Block { first: self.offset, last: u64::MAX, start_time, channels: Vec::new() });
        }
        Ok(is_whole.then_some(self.contents))
    }

    /// The contents according to the messages themselves.
    pub(crate) fn scan(mut self, notices: &mut Vec<String>) -> Contents {
        while let Some(message) = self.next_message(notices) {
            let offset = self.offset;
            self.contents.found(message.channel, message.time, offset, |block| offset - block.first < BLOCK_BYTES);
        }
        self.contents
    }

    /// From now on gives the messages of this block alone.
    pub(crate) fn enter(&mut self, block: &Block) -> io::Result<()> {
        (self.chunk, self.last, self.is_cut, self.has_ended) = (Cursor::default(), block.last, false, false);
        self.file.seek(SeekFrom::Start(block.first)).map(drop)
    }

    pub(crate) fn next_message(&mut self, notices: &mut Vec<String>) -> Option<RawMessage> {
        loop {
            let is_in_chunk = self.chunk.position() < self.chunk.get_ref().len() as u64;
            let record =
                if is_in_chunk { self.container.read_record(&mut self.chunk) } else { Ok(self.read_file(notices)?) };
            let fault = match record {
                Ok(Record::Message(message)) => return Some(message),
                Ok(Record::Chunk(chunk)) if !is_in_chunk => {
                    self.is_cut = chunk.is_cut;
                    chunk.unpack().map(|unpacked| self.chunk = Cursor::new(unpacked)).err()
                }
                Ok(Record::ChunkIndex(_)) => None,
                Ok(record) => {
                    self.contents.note(record);
                    None
                }
                Err(error) => Some(error),
            };
            if let Some(error) = fault {
                self.chunk = Cursor::default();
                if !self.is_cut && self.notices_given < MAX_NOTICES {
                    self.notices_given += 1;
                    let (path, offset) = (self.path.display(), self.offset);
                    let more = if self.notices_given == MAX_NOTICES { "; further damage is not listed" } else { "" };
                    notices.push(format!("{path}: lost messages in a damaged chunk at byte {offset}: {error}{more}"));
                }
            }
        }
    }

    /// The next record outside a chunk. A fault here ends the file, since nothing says where the next record starts.
    fn read_file(&mut self, notices: &mut Vec<String>) -> Option<Record> {
        if self.has_ended {
            return None;
        }
        let record = self.file.stream_position().and_then(|offset| {
            if offset > self.last {
                return Ok(Record::End);
            }
            self.offset = offset;
            let may_end_here = self.container == Container::Ros1 && !self.is_cut;
            if may_end_here && self.file.fill_buf()?.is_empty() {
                return Ok(Record::End);
            }
            self.container.read_record(&mut self.file)
        });
        let path = self.path.display();
        match record {
            Ok(Record::End) => {}
            Ok(record) => return Some(record),
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                notices.push(format!("{path}: the bag is cut off; the messages before the cut were read"));
            }
            Err(error) => notices.push(format!("{path}: reading stopped at byte {}: {error}", self.offset)),
        }
        self.has_ended = true;
        None
    }
}
