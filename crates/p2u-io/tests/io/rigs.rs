//! Several cameras, read together.

use p2u_io::{BagWriter, RigRecording, cameras_of};

use crate::*;

fn open_all(path: &Path, options: &ReadOptions) -> RigRecording {
    let cameras = cameras_of(path, options).unwrap().into_iter().map(|options| (path.to_owned(), options));
    RigRecording::open(&Vec::from_iter(cameras)).unwrap()
}

/// The milliseconds of each camera's image in each frame.
fn times(rig: &mut RigRecording) -> Vec<Vec<Option<i64>>> {
    let milliseconds = |view: p2u_io::RigView| Some((view?.ok()?.0 - EPOCH) / 1_000_000);
    rig.flatten().map(|frame| frame.decode().into_iter().map(milliseconds).collect()).collect()
}

#[test]
fn images_of_about_one_time_are_one_frame_in_folders_and_bags() {
    let (folder, mut bag) = (tempfile::tempdir().unwrap(), BagWriter::default());
    for (camera, milliseconds) in [[0, 50, 150, 200], [48, 103, 152, 199]].into_iter().enumerate() {
        for timestamp in milliseconds.map(|time| EPOCH + time * 1_000_000) {
            let name = format!("mav0/cam{camera}/data/{timestamp}.png");
            write(&folder.path().join(name), encode(picture(camera), ImageFormat::Png));
            bag.add_image(&format!("/cam{camera}"), timestamp, &picture(camera));
        }
    }
    let other = tempfile::tempdir().unwrap();
    write(&other.path().join("a.bag"), bag.finish("none"));
    let all =
        [[Some(0), None], [Some(50), Some(48)], [None, Some(103)], [Some(150), Some(152)], [Some(200), Some(199)]];
    for path in [folder.path(), &other.path().join("a.bag")] {
        let mut rig = open_all(path, &ReadOptions::default());
        assert_eq!(times(&mut rig), all);
        assert!(rig.take_notices().contains(&"camera 1 has no image for 1 of the rig's 5 frames".to_owned()));
        let part = options(|options| (options.start, options.stride) = (Some(0.01), 2));
        assert_eq!(times(&mut open_all(path, &part)), [all[1], all[3]]);
    }
}

#[test]
fn a_picture_is_cut_into_its_cameras() {
    let folder = tempfile::tempdir().unwrap();
    write(&folder.path().join("0.png"), encode(picture(0), ImageFormat::Png));
    let mut rig = RigRecording::tiled(p2u_io::open(folder.path(), &ReadOptions::default()).unwrap(), 2, 1);
    let (_, right) = rig.next().unwrap().unwrap().decode_one(1).unwrap().unwrap();
    assert_eq!(right.into_luma8(), image::imageops::crop_imm(&picture(0), 12, 0, 12, 16).to_image());
}
