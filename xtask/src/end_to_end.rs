//! Fetch, run and score with the real `p2u` binary, on simulated recordings in the layouts of the paper's data sets.

use std::fs;
use std::io::Cursor;

use image::{ImageBuffer, ImageFormat, Luma};
use p2u_calib::Calibration;
use p2u_geometry::Se3;
use p2u_io::{BagWriter, StampedPose, TrajectoryFormat};
use p2u_sim::Sequence;
use tar::EntryType;

use crate::catalogue::Catalogue;
use crate::fetch::test_server::{Fault, Server};
use crate::files;
use crate::testing::{Archive, Project, ROOM, write_poses};

const FRAMES: usize = 120;
/// The frames during which motion capture sees nothing.
const HOLE: std::ops::Range<usize> = 50..70;

/// Poses at 120 Hz, none of them at a frame's time.
fn motion_capture(sequence: &Sequence, camera_from_body: Se3) -> Vec<(i64, Se3)> {
    let sample = |frame: usize, sixth: u8| {
        let fraction = (f64::from(sixth) + 0.5) / 6.0;
        let period = (sequence.timestamp(frame + 1) - sequence.timestamp(frame)) as f64;
        let pose = sequence.world_from_camera(frame).interpolate(&sequence.world_from_camera(frame + 1), fraction);
        (sequence.timestamp(frame) + (fraction * period) as i64, pose * camera_from_body)
    };
    (0..FRAMES)
        .filter(|frame| !HOLE.contains(frame))
        .flat_map(|frame| (0..6).map(move |sixth| sample(frame, sixth)))
        .collect()
}

/// Gives a data set's calibration the simulated lens, and returns the body's offset, which stays the real one.
fn swap_lens(project: &Project, set: &str, sequence: &Sequence) -> Se3 {
    let path = project.datasets().join(format!("cameras/{set}.toml"));
    let mut calibration = Calibration::new(sequence.camera().clone());
    calibration.body_from_camera = p2u_calib::load(&path, &Default::default()).unwrap().body_from_camera;
    files::write(&path, calibration.to_toml()).unwrap();
    calibration.body_from_camera.unwrap_or(Se3::identity())
}

fn tumvi_archive(project: &Project) -> Vec<u8> {
    let sequence = Sequence::fisheye_room(1);
    let (mut archive, mut index) = (Archive::default(), "#timestamp [ns],filename\n".to_owned());
    for frame in 0..FRAMES {
        let (image, time, mut png) = (sequence.frame(frame), sequence.timestamp(frame), Cursor::new(Vec::new()));
        // Dark, as the real frames are.
        let deep = ImageBuffer::from_fn(image.width(), image.height(), |x, y| Luma([u16::from(image[(x, y)][0]) * 96]));
        deep.write_to(&mut png, ImageFormat::Png).unwrap();
        archive.file(&format!("{ROOM}/mav0/cam0/data/{time}.png"), png.get_ref());
        index += &format!("{time},{time}.png\n");
    }
    let truth = motion_capture(&sequence, swap_lens(project, "tumvi", &sequence).inverse());
    write_poses(&project.path("mocap.csv"), TrajectoryFormat::Euroc, &truth);
    archive.file(&format!("{ROOM}/mav0/cam0/data.csv"), index.as_bytes());
    archive.file(&format!("{ROOM}/mav0/mocap0/data.csv"), &fs::read(project.path("mocap.csv")).unwrap());
    archive.link(EntryType::Symlink, &format!("{ROOM}/dso/cam0/images"), "../../mav0/cam0/data");
    archive.bytes()
}

/// A bag with a second image topic, and its ground truth on a topic that only its type gives away.
fn palvio_bag(project: &Project) -> Vec<u8> {
    let sequence = Sequence::annular_flight(1);
    let catalogue = Catalogue::load(&project.datasets()).unwrap();
    let images = catalogue.named("palvio")[0].set.topic.as_deref().unwrap();
    let mut bag = BagWriter::default();
    bag.add_image("/other/image", sequence.timestamp(0), &ImageBuffer::new(8, 8));
    (0..FRAMES).for_each(|frame| bag.add_image(images, sequence.timestamp(frame), &sequence.frame(frame)));
    for (timestamp, world_from_sensor) in motion_capture(&sequence, swap_lens(project, "palvio", &sequence).inverse()) {
        bag.add_pose("/rig", &StampedPose { timestamp, world_from_sensor });
    }
    bag.finish("none")
}

/// Evaluates one sequence, checks what holds for any, and returns its run.
fn evaluate(project: &Project, arguments: &[&str]) -> serde_json::Value {
    project.xtask(&[&["eval", "--out", project.path("out").to_str().unwrap()], arguments].concat()).unwrap();
    let run = project.results()["groups"][0]["sequences"][0]["runs"][0].clone();
    let figure = |name: &str| run["accuracy"][name].as_f64().unwrap();
    assert_eq!(figure("frames"), FRAMES as f64);
    assert!(figure("ate_rmse_m") < 0.01, "{run:#}");
    assert!(figure("poses") - figure("pairs") >= HOLE.len() as f64, "frames in the hole were scored: {run:#}");
    run
}

#[test]
fn a_tumvi_archive_is_scored_through_a_dropped_connection_and_a_bad_checksum() {
    let project = Project::new();
    let server = Server::start(&tumvi_archive(&project), &[Fault::DropAfter(100_000), Fault::Corrupt]);
    let run = evaluate(&project, &["room1", "--mirror", &server.url()]);
    assert_eq!(server.offsets(), [0, 100_000, 0]);
    assert_eq!(run["accuracy"]["compared_frame"], "camera");
    let ate = |score: &str| run[score]["ate_rmse_m"].as_f64().unwrap();
    assert!(ate("accuracy_against_body") > ate("accuracy"), "{run:#}");
}

#[test]
fn a_palvio_bag_is_scored_once_it_is_in_place() {
    let project = Project::new();
    project.xtask(&["fetch", "ID01"]).unwrap_err();
    files::write(&project.datasets().join("palvio/ID01.bag"), palvio_bag(&project)).unwrap();
    assert_eq!(evaluate(&project, &["ID01"])["accuracy"]["compared_frame"], "as_given");
}
