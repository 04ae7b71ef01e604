//! Stands in for the SQLite reader in a build without it.

use std::path::Path;

use crate::record::{Block, Contents, RawMessage};

pub(crate) enum Database {}

impl Database {
    pub(crate) fn open(_: &Path) -> Result<Self, String> {
        Err("this is a ROS 2 bag in SQLite storage, and p2u was built without its feature `sqlite`".into())
    }

    pub(crate) fn scan(&self, _: &mut Vec<String>) -> Result<Contents, String> {
        match *self {}
    }

    pub(crate) fn read(&self, _: &Block, _: &[u32], _: &mut Vec<RawMessage>) -> Result<(), String> {
        match *self {}
    }
}
