//! The readers as a user meets them: on files.

mod bags;
mod damage;
mod folders;
mod imu;
mod insta360;
mod mcap_writer;
mod pictures;
mod positions;
mod rigs;
mod ros2;
mod telemetry;
mod video;

use std::io::Cursor;
use std::path::Path;

use image::{DynamicImage, GrayImage, ImageFormat, Luma};
use p2u_io::{ReadOptions, SkipReason};

/// Too long for an `f64`.
const EPOCH: i64 = 1_403_638_538_577_829_377;

fn time(index: usize) -> i64 {
    EPOCH + index as i64 * 50_000_000
}

fn picture(index: usize) -> GrayImage {
    GrayImage::from_fn(24, 16, |x, y| Luma([(x * 3 + y * 5 + index as u32 * 7) as u8]))
}

fn encode(image: impl Into<DynamicImage>, format: ImageFormat) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    image.into().write_to(&mut bytes, format).unwrap();
    bytes.into_inner()
}

fn write(path: &Path, bytes: impl AsRef<[u8]>) {
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    // Some file systems flush a file that is overwritten in place, which is slow.
    std::fs::remove_file(path).ok();
    std::fs::write(path, bytes).unwrap();
}

fn options(change: impl FnOnce(&mut ReadOptions)) -> ReadOptions {
    let mut options = ReadOptions::default();
    change(&mut options);
    options
}

type Item = Result<(i64, GrayImage), SkipReason>;

fn expected(indices: impl IntoIterator<Item = usize>) -> Vec<Item> {
    indices.into_iter().map(|index| Ok((time(index), picture(index)))).collect()
}

/// Every item, and the notices.
fn read_all(path: &Path, options: &ReadOptions) -> (Vec<Item>, String) {
    let mut recording = p2u_io::open(path, options).unwrap_or_else(|error| panic!("{error}"));
    let items =
        recording.by_ref().map(|item| item.and_then(|frame| Ok((frame.timestamp, frame.decode()?.into_luma8()))));
    (items.map(|item| item.map_err(|skip| skip.reason)).collect(), recording.take_notices().join("\n"))
}

fn refusal(path: &Path, options: &ReadOptions) -> String {
    p2u_io::open(path, options).unwrap_err().to_string()
}
