//! ROS 2 bags in both storages, with calibrations, transforms and compressed images.

use p2u_calib::LoadOptions;
use p2u_io::{TrajectoryOptions, find_calibration, find_ground_truth, read_trajectory};
use ruzstd::encoding::{CompressionLevel, compress_to_vec};

use crate::damage::{is_trajectory, is_whole_recording, try_damaged};
use crate::mcap_writer::{MAGIC, record, sized};
use crate::*;

/// A message's body, built field by field.
#[derive(Default)]
pub(crate) struct Cdr(Vec<u8>);

impl Cdr {
    fn put(mut self, alignment: usize, bytes: &[u8]) -> Self {
        self.0.resize(self.0.len().next_multiple_of(alignment), 0);
        self.0.extend(bytes);
        self
    }

    fn words(self, words: &[u32]) -> Self {
        words.iter().fold(self, |body, word| body.put(4, &word.to_le_bytes()))
    }

    fn numbers(self, numbers: &[f64]) -> Self {
        numbers.iter().fold(self, |body, number| body.put(8, &number.to_le_bytes()))
    }

    fn text(self, text: &str) -> Self {
        self.put(4, &sized(format!("{text}\0")))
    }

    fn header(self, stamp: i64, frame: &str) -> Self {
        self.words(&[stamp / 1_000_000_000, stamp % 1_000_000_000].map(|part| part as u32)).text(frame)
    }
}

/// Topics with their types, and messages with their topic's number, in order of arrival.
#[derive(Default)]
pub(crate) struct Ros2 {
    topics: Vec<(String, String)>,
    messages: Vec<(usize, Vec<u8>)>,
}

impl Ros2 {
    fn add(&mut self, topic: &str, message_type: &str, body: Cdr) {
        if self.topics.iter().all(|known| known.0 != topic) {
            self.topics.push((topic.into(), message_type.replace('/', "/msg/")));
        }
        let id = self.topics.iter().position(|known| known.0 == topic).unwrap() + 1;
        self.messages.push((id, [&[0, 1, 0, 0], &body.0[..]].concat()));
    }

    pub(crate) fn add_compressed(&mut self, topic: &str, stamp: i64, format: &str, data: &[u8]) {
        let body = Cdr::default().header(stamp, "optical").text(format).put(4, &sized(data));
        self.add(topic, "sensor_msgs/CompressedImage", body);
    }

    fn add_link(&mut self, topic: &str, stamp: i64, [parent, child]: [&str; 2], pose: [f64; 7]) {
        self.add(
            topic,
            "tf2_msgs/TFMessage",
            Cdr::default().words(&[1]).header(stamp, parent).text(child).numbers(&pose),
        );
    }

    pub(crate) fn mcap(&self) -> Vec<u8> {
        let mut file = MAGIC.to_vec();
        for ((topic, message_type), id) in self.topics.iter().zip(1..) {
            file.extend(record(3, &[&[id, 0], &sized(message_type), &sized("ros2msg"), &sized("")]));
            file.extend(record(4, &[&[id, 0, id, 0], &sized(topic), &sized("cdr"), &sized("")]));
        }
        for ((id, data), arrival) in self.messages.iter().zip(EPOCH..) {
            file.extend(record(5, &[&[*id as u8, 0, 0, 0, 0, 0], &arrival.to_le_bytes(), &[0; 8], data]));
        }
        [&file, &record(2, &[&[0; 20]]), MAGIC].concat()
    }

    /// The database stays open, so that its log is still beside it.
    fn write_sqlite(&self, path: &Path, journal: &str) -> rusqlite::Connection {
        let database = rusqlite::Connection::open(path).unwrap();
        let tables = "CREATE TABLE topics(id INTEGER PRIMARY KEY, name TEXT, type TEXT, serialization_format TEXT);
                      CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER, timestamp INTEGER, data BLOB);";
        let settings = format!("PRAGMA page_size = 512; PRAGMA synchronous = OFF; PRAGMA journal_mode = {journal};");
        database.execute_batch(&(settings + tables)).unwrap();
        for (name, kind) in &self.topics {
            database.execute("INSERT INTO topics VALUES(NULL, ?, ?, 'cdr')", (name, kind)).unwrap();
        }
        for ((id, data), arrival) in self.messages.iter().zip(EPOCH..) {
            database.execute("INSERT INTO messages VALUES(NULL, ?, ?, ?)", (*id as u32, arrival, data)).unwrap();
        }
        database
    }

    fn sqlite(&self) -> Vec<u8> {
        let file = tempfile::NamedTempFile::new().unwrap();
        drop(self.write_sqlite(file.path(), "OFF"));
        std::fs::read(file.path()).unwrap()
    }
}

/// A robot turned 90° to the left, at `x = index`, with its camera 2 m ahead. The odometry frame is at `y = 5`.
fn robot(indices: impl IntoIterator<Item = usize>) -> Ros2 {
    let (mut bag, half) = (Ros2::default(), 0.5f64.sqrt());
    let info = Cdr::default().header(0, "optical").words(&[40, 60]).text("equidistant").words(&[4]).numbers(&[0.0; 4]);
    let info = info.numbers(&[30.0, 0.0, 29.5, 0.0, 30.0, 19.5, 0.0, 0.0, 1.0]).numbers(&[0.0; 21]);
    bag.add("/cam/camera_info", "sensor_msgs/CameraInfo", info.words(&[2, 2, 6, 4, 32, 48, 0]));
    bag.add_link("/tf_static", 0, ["base_link", "mast"], [1.5, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]);
    bag.add_link("/tf_static", 0, ["/mast", "optical"], [0.5, 0.0, 0.0, -0.5, 0.5, -0.5, 0.5]);
    bag.add_link("/tf", time(1), ["map", "odom"], [0.0, 5.0, 0.0, 0.0, 0.0, 0.0, 1.0]);
    for index in indices {
        bag.add_compressed("/cam/image/compressed", time(index), "png", &encode(picture(index), ImageFormat::Png));
        bag.add_link("/tf", time(index), ["odom", "base_link"], [index as f64, 0.0, 0.0, 0.0, 0.0, half, half]);
    }
    bag
}

#[test]
fn each_storage_gives_the_frames_the_camera_and_its_path_through_tf() {
    let (folder, bag) = (tempfile::tempdir().unwrap(), robot([0, 2, 1, 3, 5, 4]));
    let packed = compress_to_vec(&bag.sqlite()[..], CompressionLevel::Fastest);
    for (name, bytes) in [("a/a_0.mcap", bag.mcap()), ("b/b?%_0.db3", bag.sqlite()), ("c/c_0.db3.zstd", packed)] {
        write(&folder.path().join(name), bytes);
        let path = folder.path().join(&name[..1]);
        assert_eq!(read_all(&path, &ReadOptions::default()).0, expected(0..6), "{name}");

        let calibration = find_calibration(&path, &LoadOptions::default()).unwrap();
        assert_eq!((calibration.camera.model_name(), calibration.camera.width()), ("kannala-brandt", 24));
        assert_eq!(calibration.camera.parameters()[..4], [15.0, 15.0, 11.5, 7.5]);
        assert_eq!(calibration.body_from_camera.unwrap() * nalgebra::Vector3::z(), nalgebra::Vector3::x() * 3.0);

        let truth = find_ground_truth(&path).unwrap().read().unwrap();
        assert_eq!((truth.poses.len(), truth.poses[4].timestamp), (6, time(4)));
        assert!((truth.poses[4].world_from_sensor.translation() - nalgebra::Vector3::new(4.0, 7.0, 0.0)).norm() < 1e-9);
        let mut options = TrajectoryOptions::default();
        options.topic = Some("/tf:base_link".into());
        assert_eq!(read_trajectory(&path, &options).unwrap().sensor_from_camera, calibration.body_from_camera);
    }
}

#[test]
fn a_world_that_hangs_below_the_robot_is_a_truth() {
    let (file, mut bag) = (tempfile::NamedTempFile::new().unwrap(), Ros2::default());
    bag.add_link("/tf_static", 0, ["base", "optical"], [0.0, 2.0, 0.0, 0.0, 0.0, 0.0, 1.0]);
    for index in 0..3 {
        let (sin, cos) = (index as f64).sin_cos();
        bag.add_compressed("/image", time(index), "png", &encode(picture(index), ImageFormat::Png));
        bag.add_link("/tf", time(index), ["base", "wheel"], [1.0, 0.0, 0.0, 0.0, sin, 0.0, cos]);
        bag.add_link("/tf", time(index), ["base", "world"], [index as f64, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]);
    }
    write(file.path(), bag.mcap());
    let truth = find_ground_truth(file.path()).unwrap().read().unwrap();
    assert_eq!(truth.poses[2].world_from_sensor.translation(), nalgebra::Vector3::new(-2.0, 2.0, 0.0));
}

#[test]
fn a_database_that_a_crash_left_is_read() {
    let (folder, bag) = (tempfile::tempdir().unwrap(), robot(0..60));
    let path = folder.path().join("cut.db3");
    write(&path, &bag.sqlite()[..bag.sqlite().len() * 3 / 4]);
    let (items, notices) = read_all(&path, &ReadOptions::default());
    assert!(items.len() > 30 && notices.contains("cut off"), "{} frames; {notices}", items.len());
    // The last may be torn.
    assert!(items[..items.len() - 1] == expected(0..items.len() - 1));

    let _recorder = bag.write_sqlite(&folder.path().join("open.db3"), "WAL");
    for ending in ["db3", "db3-wal"] {
        std::fs::copy(folder.path().join("open").with_extension(ending), path.with_extension(ending)).unwrap();
    }
    assert_eq!(read_all(&path, &ReadOptions::default()).0, expected(0..60));
}

#[test]
fn damaged_bags_keep_the_promises() {
    let folder = tempfile::tempdir().unwrap();
    let (path, bag) = (folder.path().join("a.db3"), robot(0..3));
    for bytes in [bag.mcap(), bag.sqlite(), compress_to_vec(&bag.mcap()[..], CompressionLevel::Fastest)] {
        try_damaged(&path, &bytes, || {
            let has_camera = find_calibration(&path, &LoadOptions::default()).is_ok();
            has_camera & is_trajectory(&path) & is_whole_recording(&path, &ReadOptions::default(), 3)
        });
    }
}

#[test]
fn a_mosaic_is_demosaiced_once() {
    let folder = tempfile::tempdir().unwrap();
    let stripes = GrayImage::from_fn(16, 16, |x, _| Luma([if x % 2 == 0 { 200 } else { 100 }]));
    let [grey, colour] = [stripes.clone().into(), DynamicImage::from(DynamicImage::from(stripes).into_rgb8())];
    for (format, image, is_mosaic) in [
        ("bayer_rggb8; jpeg compressed ", &grey, true),
        ("bayer_rggb8; jpeg compressed mono8", &grey, false),
        ("bayer_rggb8; jpeg compressed bgr8", &colour, false),
        ("bayer_rggb8; jpeg", &colour, false),
    ] {
        let (mut bag, path) = (Ros2::default(), folder.path().join("a.mcap"));
        bag.add_compressed("/image", EPOCH, format, &encode(image.clone(), ImageFormat::Jpeg));
        write(&path, bag.mcap());
        let (_, found) = read_all(&path, &ReadOptions::default()).0.remove(0).unwrap();
        assert_eq!(found[(8, 8)][0].abs_diff(found[(9, 8)][0]) < 20, is_mosaic, "{format}");
    }
}
