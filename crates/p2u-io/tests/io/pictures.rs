//! Image files as cameras and phones write them.

use p2u_io::{Orientation, read_image};

use crate::damage::try_damaged;
use crate::*;

fn tiff() -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    let mut encoder = tiff::encoder::TiffEncoder::new(&mut bytes).unwrap();
    encoder.write_image::<tiff::encoder::colortype::Gray8>(24, 16, &picture(0)).unwrap();
    bytes.into_inner()
}

fn webp() -> Vec<u8> {
    let mut bytes = Vec::new();
    image_webp::WebPEncoder::new(&mut bytes).encode(&picture(0), 24, 16, image_webp::ColorType::L8).unwrap();
    bytes
}

#[test]
fn tiff_and_webp_are_read_exactly_or_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("image");
    for bytes in [tiff(), webp()] {
        write(&path, &bytes);
        assert_eq!(read_image(&path).unwrap().into_luma8(), picture(0));
        try_damaged(&path, &bytes, || read_image(&path).is_ok_and(|image| image.width() == 24));
    }
}

#[test]
fn a_jpeg_needs_no_huffman_tables() {
    let (folder, whole) = (tempfile::tempdir().unwrap(), encode(picture(0), ImageFormat::Jpeg));
    let mut bare = whole.clone();
    while let Some(at) = bare.windows(2).position(|marker| marker == [0xff, 0xc4]) {
        bare.drain(at..at + 2 + usize::from(u16::from_be_bytes([bare[at + 2], bare[at + 3]])));
    }
    let [whole, bare] = [whole, bare].map(|bytes| {
        write(&folder.path().join("a.jpg"), bytes);
        read_image(&folder.path().join("a.jpg")).unwrap()
    });
    assert_eq!(whole, bare);
}

#[test]
fn an_orientation_tag_is_applied_on_request() {
    let (folder, mut jpeg) = (tempfile::tempdir().unwrap(), encode(picture(0), ImageFormat::Jpeg));
    jpeg.splice(2..2, *b"\xff\xe1\0\x22Exif\0\0MM\0\x2a\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x06\0\0\0\0\0\0");
    write(&folder.path().join("0.jpg"), jpeg);
    assert_eq!(p2u_io::open(folder.path(), &ReadOptions::default()).unwrap().orientation(), Some(Orientation::Stored));
    let read = |orientation| read_all(folder.path(), &options(|o| o.orientation = orientation)).0.remove(0).unwrap().1;
    assert_eq!(read(Some(Orientation::Shown)), image::imageops::rotate90(&read(None)));
}

#[test]
fn a_kitti_raw_drive_has_its_dates_and_the_calibration_of_its_day() {
    let folder = tempfile::tempdir().unwrap();
    let drive = folder.path().join("2011_09_26_drive_0005_sync");
    (0..2).for_each(|at| {
        write(&drive.join(format!("image_00/data/000000000{at}.png")), encode(picture(at), ImageFormat::Png))
    });
    write(&folder.path().join("calib_cam_to_cam.txt"), "S_rect_00: 24 16\nP_rect_00: 30 0 12 0 0 30 8 0 0 0 1 0\n");
    let (file, dates) =
        (drive.join("image_00/timestamps.txt"), "2011-09-26 13:02:25.064389445\n2011-09-26 13:02:25.164389445\n");
    write(&file, dates);
    for input in [drive.clone(), drive.join("image_00"), drive.join("image_00/data")] {
        let times: Vec<i64> =
            read_all(&input, &ReadOptions::default()).0.into_iter().map(|item| item.unwrap().0).collect();
        assert_eq!(times, [1_317_042_145_064_389_445, 1_317_042_145_164_389_445]);
        assert_eq!(p2u_io::find_calibration(&input, &Default::default()).unwrap().camera.parameters()[0], 30.0);
    }
    try_damaged(&file, dates.as_bytes(), || crate::damage::is_whole_recording(&drive, &ReadOptions::default(), 2));
}
