use p2u_geometry::Se3;
use p2u_io::{BagWriter, StampedPose, TrajectoryOptions, describe, find_ground_truth, read_trajectory};

use crate::mcap_writer::mcap;
use crate::*;

pub(crate) fn ros1(frames: usize, compression: &str) -> Vec<u8> {
    let mut bag = BagWriter::default();
    for index in 0..frames {
        bag.add_image("/raw", time(index), &picture(index));
        let world_from_sensor = Se3::from_array([index as f64, 2.0, 3.0, 0.0, 0.0, 0.0, 1.0]).unwrap();
        bag.add_pose("/truth", &StampedPose { timestamp: time(index), world_from_sensor });
    }
    bag.finish(compression)
}

/// Bags of every container and compression, with images on `/raw` and one pose topic.
pub(crate) fn every_bag(frames: usize) -> Vec<Vec<u8>> {
    [["none", "lz4", "bz2"].map(|name| ros1(frames, name)), ["", "lz4", "zstd"].map(|name| mcap(0..frames, name))]
        .concat()
}

pub(crate) fn topic(name: &str) -> ReadOptions {
    options(|o| o.topic = Some(name.into()))
}

#[test]
fn every_bag_gives_the_same_frames_and_poses() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("no extension");
    for bytes in every_bag(7) {
        write(&path, bytes);
        assert_eq!(read_all(&path, &topic("raw")).0, expected(0..7));
        assert_eq!(p2u_io::open(&path, &topic("/raw")).unwrap().frame_count(), Some(7));
        let poses = find_ground_truth(&path).unwrap().read().unwrap().poses;
        let found: Vec<_> = poses.iter().map(|pose| (pose.timestamp, pose.world_from_sensor.translation())).collect();
        assert_eq!(found, (0..7).map(|i| (time(i), [i as f64, 2.0, 3.0].into())).collect::<Vec<_>>());
    }
}

#[test]
fn a_wrong_or_missing_topic_lists_the_right_ones() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.mcap");
    write(&path, mcap(0..3, ""));
    for options in [ReadOptions::default(), topic("/odometry"), topic("/cam")] {
        let message = refusal(&path, &options);
        assert!(message.contains("/raw  sensor_msgs/msg/Image, 3 messages") && message.contains("/png"), "{message}");
    }
    let mut wrong = TrajectoryOptions::default();
    wrong.topic = Some("/raw".into());
    assert!(read_trajectory(&path, &wrong).unwrap_err().to_string().contains("/odometry"));
    let text = describe(&path, &ReadOptions::default()).unwrap().to_string();
    assert!(text.contains("/png: 3 frames, 24x16, 8-bit grey, 20.00 a second"), "{text}");
    assert!(text.contains("ground truth:  /odometry"), "{text}");
}

#[test]
fn a_split_ros2_folder_is_one_recording() {
    let folder = tempfile::tempdir().unwrap();
    for part in 0..11 {
        write(&folder.path().join(format!("new/run_{part}.mcap")), mcap(part..part + 1, "zstd"));
    }
    assert_eq!(read_all(&folder.path().join("new"), &topic("/png")).0, expected(0..11));
    write(&folder.path().join("new/run_11.mcap"), "");
    let (items, notices) = read_all(&folder.path().join("new"), &topic("/png"));
    assert!(items == expected(0..11) && notices.contains("left out") && notices.contains("run_11"), "{notices}");
}

fn ros1_in_order(indices: impl IntoIterator<Item = usize>) -> Vec<u8> {
    let mut bag = BagWriter::default();
    indices.into_iter().for_each(|index| bag.add_image("/raw", time(index), &picture(index)));
    bag.finish("lz4")
}

#[test]
fn messages_come_in_order_of_time_whatever_their_chunk_or_file() {
    let folder = tempfile::tempdir().unwrap();
    let [first, second] = ["walk_0.bag", "walk_1.bag.active"].map(|name| folder.path().join(name));
    write(&first, ros1_in_order((0..40).map(|at| at * 17 % 40)));
    assert_eq!(read_all(&first, &ReadOptions::default()), (expected(0..40), String::new()));

    write(&first, ros1_in_order((0..20).map(|at| 2 * at + 1)));
    let unindexed = ros1_in_order((0..20).rev().map(|at| 2 * at));
    write(&second, &unindexed[..unindexed.len() - 10]);
    assert_eq!(read_all(folder.path(), &ReadOptions::default()).0, expected(0..40));
    assert_eq!(read_all(&second, &options(|o| o.more = vec![first.clone()])).0, expected(0..40));
}

#[test]
fn a_cut_bag_gives_the_frames_before_the_cut() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("cut.bag");
    for bytes in every_bag(20) {
        write(&path, &bytes[..bytes.len() / 2]);
        let (items, notices) = read_all(&path, &topic("/raw"));
        assert!((8..=14).contains(&items.len()), "{}", items.len());
        assert_eq!(items, expected(0..items.len()));
        assert!(notices.contains("cut off"), "{notices}");
    }
}

#[test]
fn the_chunk_that_a_crash_left_open_is_read() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("crash.bag.active");
    for compression in ["none", "lz4", "bz2"] {
        let mut bytes = ros1(4, compression);
        let size = bytes.windows(5).rposition(|window| window == b"size=").unwrap() + 5;
        let length = u32::from_le_bytes(bytes[size + 4..size + 8].try_into().unwrap());
        bytes.truncate(size + 8 + length as usize);
        bytes[size..size + 8].fill(0);
        write(&path, bytes);
        assert_eq!(read_all(&path, &ReadOptions::default()).0, expected(0..4), "{compression}");
    }
}

#[test]
fn reading_goes_on_after_a_damaged_chunk() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("damaged.bag");
    let mut bytes = ros1(6, "bz2");
    let first_chunk = bytes.windows(3).position(|window| window == b"BZh").unwrap();
    bytes[first_chunk + 100] ^= 0x55;
    write(&path, bytes);
    let (items, notices) = read_all(&path, &ReadOptions::default());
    assert_eq!(items, expected(2..6));
    assert!(notices.contains("damaged chunk") && notices.contains("only 4 of the 6"), "{notices}");
}
