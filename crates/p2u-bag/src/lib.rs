#![doc = include_str!("../README.md")]

mod bag;
mod compression;
mod fields;
mod mcap;
mod members;
mod merge;
mod message;
mod part;
mod reader;
mod record;
mod ros1;
#[cfg_attr(not(feature = "sqlite"), path = "no_sqlite.rs")]
mod sqlite;
mod stream;
mod topic;
mod wire;
mod writer;

pub use bag::Bag;
pub use fields::{CameraInfo, Image, Transform};
pub use message::{Content, Message};
pub use p2u_files::IoError;
pub use record::Container;
pub use stream::Stream;
pub use topic::Topic;
#[doc(hidden)]
pub use writer::Ros1Writer;
