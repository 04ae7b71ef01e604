//! Video files, cameras and a bag's video packets, through an `ffmpeg` subprocess.

mod address;
mod chapters;
mod ffmpeg;
mod file;
mod log;
mod packets;
mod probe;

pub(super) use address::open_camera;
pub use address::without_credentials;
pub(super) use file::open_file;
pub(super) use packets::open_packets;
