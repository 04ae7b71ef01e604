#![doc = include_str!("../README.md")]

mod boxes;
pub mod gpmf;
mod track;

pub use boxes::{Name, boxes, find, read_movie};
pub use track::{Packet, Track, tracks};
