//! ROS 2's SQLite storage: a table of topics, and one of messages.

use std::path::{Path, PathBuf};

use rusqlite::{Connection, OpenFlags};

use crate::record::{BLOCK_BYTES, Block, Channel, Contents, LATEST_TIME, RawMessage};
use crate::wire::Encoding;

pub(crate) struct Database {
    connection: Connection,
    path: PathBuf,
    /// The write-ahead log that a crash left beside it could not be used.
    lacks_log: bool,
}

/// SQLite takes options only in a URI, so the path is escaped.
fn connect(path: &Path, options: &str) -> rusqlite::Result<Connection> {
    let escape =
        |&byte: &u8| if byte.is_ascii_alphanumeric() { char::from(byte).into() } else { format!("%{byte:02x}") };
    let escaped: String = path.as_os_str().as_encoded_bytes().iter().map(escape).collect();
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
    let connection = Connection::open_with_flags(format!("file:{escaped}?{options}"), flags)?;
    // Otherwise a file that is shorter than its header says is refused whole.
    connection.pragma_update(None, "writable_schema", true)?;
    // A view in place of a table could run for ever.
    let query = "SELECT count(*) FROM sqlite_master WHERE name IN ('topics', 'messages') AND sql LIKE 'CREATE TABLE%' \
                 HAVING count(*) = 2";
    connection.query_row(query, [], |_| Ok(()))?;
    Ok(connection)
}

impl Database {
    /// Leaves the file as it is.
    pub(crate) fn open(path: &Path) -> Result<Self, String> {
        let mut log = path.as_os_str().to_owned();
        log.push("-wal");
        let has_log = std::fs::metadata(log).is_ok_and(|log| log.len() > 0);
        let with_log = has_log.then(|| connect(path, "mode=ro").ok()).flatten();
        let lacks_log = has_log && with_log.is_none();
        match with_log.map_or_else(|| connect(path, "immutable=1"), Ok) {
            Ok(connection) => Ok(Self { connection, path: path.into(), lacks_log }),
            Err(rusqlite::Error::QueryReturnedNoRows) => Err("this SQLite database is not a ROS 2 bag".into()),
            Err(error) => Err(format!("the database is damaged: {error}")),
        }
    }

    /// Lists the messages without reading them, as far as any damage.
    pub(crate) fn scan(&self, notices: &mut Vec<String>) -> Result<Contents, String> {
        let (mut contents, path) = (Contents::default(), self.path.display());
        self.list_topics(&mut contents).map_err(|error| format!("the bag's topics cannot be read: {error}"))?;
        if let Err(error) = self.list_messages(&mut contents) {
            notices
                .push(format!("{path}: the bag is cut off or damaged ({error}); the messages before that were read"));
        }
        if self.lacks_log {
            notices.push(format!(
                "{path}: its -wal file has the last messages, but needs a folder that can be written to"
            ));
        }
        Ok(contents)
    }

    fn list_topics(&self, contents: &mut Contents) -> rusqlite::Result<()> {
        let mut statement = self.connection.prepare("SELECT id, name, type, serialization_format FROM topics")?;
        let mut rows = statement.query([])?;
        while let Some(row) = rows.next()? {
            let encoding = (row.get::<_, String>(3)? == "cdr").then_some(Encoding::Cdr);
            contents.channels.insert(row.get(0)?, Channel { topic: row.get(1)?, message_type: row.get(2)?, encoding });
        }
        Ok(())
    }

    fn list_messages(&self, contents: &mut Contents) -> rusqlite::Result<()> {
        let query = "SELECT rowid, topic_id, timestamp, length(data) FROM messages WHERE rowid >= 0 ORDER BY rowid";
        let mut statement = self.connection.prepare(query)?;
        let (mut rows, mut bytes) = (statement.query([])?, 0);
        while let Some(row) = rows.next()? {
            let has_room = bytes < BLOCK_BYTES;
            bytes = if has_room { bytes } else { 0 } + u64::from(row.get::<_, u32>(3)?);
            contents.found(row.get(1)?, time(row.get(2)?), row.get::<_, i64>(0)? as u64, |_| has_room);
        }
        Ok(())
    }

    /// Adds the block's messages on these channels, as far as any damage.
    pub(crate) fn read(&self, block: &Block, channels: &[u32], messages: &mut Vec<RawMessage>) -> Result<(), String> {
        let channels = channels.iter().map(u32::to_string).collect::<Vec<_>>().join(",");
        let query = format!(
            "SELECT topic_id, timestamp, data FROM messages \
             WHERE rowid BETWEEN ? AND ? AND topic_id IN ({channels}) ORDER BY rowid"
        );
        let mut read = || {
            let mut statement = self.connection.prepare(&query)?;
            let mut rows = statement.query([block.first as i64, block.last as i64])?;
            while let Some(row) = rows.next()? {
                messages.push(RawMessage { channel: row.get(0)?, time: time(row.get(1)?), data: row.get(2)? });
            }
            Ok(())
        };
        read().map_err(|error: rusqlite::Error| error.to_string())
    }
}

fn time(nanoseconds: i64) -> i64 {
    nanoseconds.clamp(0, LATEST_TIME)
}
