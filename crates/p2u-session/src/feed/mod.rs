//! Decodes frames and hands them to the tracker, at the pace of either scheduler.

mod live;
mod offline;
mod prepared;

pub(crate) use live::LiveFeed;
pub(crate) use offline::Feed;
pub(crate) use prepared::Prepared;
