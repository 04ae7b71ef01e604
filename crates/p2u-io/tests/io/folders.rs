use p2u_io::{RecordingKind, SkipTally, describe, find_ground_truth, format_seconds};

use crate::*;

fn png(index: usize) -> Vec<u8> {
    encode(picture(index), ImageFormat::Png)
}

#[test]
fn a_tum_vi_folder_opens_from_any_level_with_its_truth() {
    let root = tempfile::tempdir().unwrap();
    let root = root.path().join("räume 一");
    let mut index = String::from("\u{feff}#timestamp [ns],filename\r\n");
    for i in 0..4 {
        write(&root.join(format!("mav0/cam0/data/{}.png", time(i))), png(i));
        index += &format!("{0},{0}.PNG\r\n\r\n", time(i));
    }
    write(&root.join("mav0/cam0/data.csv"), index.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>());
    write(&root.join("mav0/mocap0/data.csv"), format!("{EPOCH},1,2,3,1,0,0,0"));
    for level in ["", "mav0", "mav0/cam0", "mav0/cam0/data.csv"] {
        assert_eq!(read_all(&root.join(level), &ReadOptions::default()), (expected(0..4), String::new()));
        let truth = find_ground_truth(&root.join(level)).unwrap();
        assert!(truth.is_of_body && truth.read().unwrap().poses[0].timestamp == EPOCH);
    }
    let recording = p2u_io::open(&root, &options(|o| (o.start, o.stride, o.scale) = (Some(0.05), 2, 0.5))).unwrap();
    assert_eq!((recording.frame_count(), recording.frame_rate()), (Some(2), Some(10.0)));
    assert_eq!((recording.kind(), recording.image_size()), (RecordingKind::Euroc, (12, 8)));
    let frames = recording.flatten().map(|frame| (frame.index, frame.decode().unwrap().width()));
    assert_eq!(frames.collect::<Vec<_>>(), [(1, 12), (3, 12)]);
    assert!(refusal(&root, &options(|o| o.start = Some(9.0))).contains("0.150 s after the first"));
    assert!(refusal(&root, &options(|o| o.camera_index = 1)).contains("cam1"));
    assert!(refusal(&root, &options(|o| o.stride = 0)).contains("--stride"));
}

#[test]
fn faults_are_skipped_and_counted() {
    let root = tempfile::tempdir().unwrap();
    let root = root.path();
    let jpeg = encode(picture(0), ImageFormat::Jpeg);
    write(&root.join("good.png"), png(0));
    write(&root.join("jpeg.png"), &jpeg);
    write(&root.join("cut.png"), &png(0)[..60]);
    write(&root.join("cut.jpg"), &jpeg[..jpeg.len() - 20]);
    let index =
        "1 none.png\n2 good.png\n2 good.png\n3 cut.png\n4 cut.jpg\n5 jpeg.png\n1 good.png\nx good.png\n6\n7 good.png";
    write(&root.join("rgb.txt"), index);
    let (items, _) = read_all(root, &ReadOptions::default());
    let found: Vec<_> = items.into_iter().map(|item| item.map(|(time, _)| time / 1_000_000_000)).collect();
    use SkipReason::*;
    let (unreadable, backward) = (Err(Unreadable), Err(TimestampOutOfOrder));
    let (missing, repeated, bad) = (Err(MissingFile), Err(RepeatedTimestamp), Err(BadRow));
    assert_eq!(found, [missing, Ok(2), repeated, unreadable, unreadable, Ok(5), backward, bad, bad, Ok(7)]);

    let mut tally = SkipTally::default();
    let recording = p2u_io::open(root, &ReadOptions::default()).unwrap();
    recording.filter_map(|item| item.and_then(|frame| frame.decode()).err()).for_each(|skip| tally.add(&skip));
    assert_eq!(tally.total(), 7);
    assert!(tally.to_string().contains("skipped 2 frames (unreadable image), first cut.png"), "{tally}");
    assert_eq!(describe(root, &ReadOptions::default()).unwrap().skipped.total(), 5);
}

#[test]
fn a_missing_kitti_image_shifts_no_time() {
    let root = tempfile::tempdir().unwrap();
    let sequence = root.path().join("sequences/07");
    for i in [0, 2, 3] {
        write(&sequence.join(format!("image_0/{i:06}.png")), png(i));
    }
    write(&sequence.join("times.txt"), (0..4).map(|i| format_seconds(time(i)) + "\n").collect::<String>());
    write(&root.path().join("poses/07.txt"), "1 0 0 0 0 1 0 0 0 0 1 0\n".repeat(4));
    let mut items = expected(0..4);
    items[1] = Err(SkipReason::MissingFile);
    for input in [sequence.join("image_0"), sequence] {
        assert_eq!(read_all(&input, &ReadOptions::default()).0, items);
        let truth = find_ground_truth(&input).unwrap();
        assert!(!truth.is_of_body && truth.read().unwrap().poses[3].timestamp == time(3));
    }
}

#[test]
fn plain_folders_take_times_from_names_or_a_rate() {
    let root = tempfile::tempdir().unwrap();
    let (timed, counted) = (root.path().join("timed"), root.path().join("counted"));
    for i in 0..12 {
        write(&timed.join(format!("{}.png", format_seconds(time(i)))), png(i));
        write(&counted.join(format!("img{i}.PNG")), png(i));
    }
    write(&counted.join("mask.png"), png(99));
    write(&counted.join("._img1.png"), "metadata");
    assert_eq!(read_all(&timed, &ReadOptions::default()), (expected(0..12), String::new()));
    let at_ten: Vec<Item> = (0..12).map(|i| Ok((i as i64 * 100_000_000, picture(i)))).collect();
    assert_eq!(read_all(&counted, &options(|o| o.fps = Some(10.0))), (at_ten, String::new()));
    assert!(read_all(&counted, &ReadOptions::default()).1.contains("--fps"));
    assert!(refusal(root.path(), &ReadOptions::default()).contains("It holds counted, timed"));
    assert!(refusal(&root.path().join("absent"), &ReadOptions::default()).contains("absent"));
}

#[test]
fn bare_frames_need_a_rate_and_report_a_short_end() {
    let root = tempfile::tempdir().unwrap();
    let path = root.path().join("frames.raw");
    write(&path, [picture(0).as_raw(), picture(1).as_raw(), &[0; 5][..]].concat());
    let mut options = options(|o| o.raw = Some("24x16:gray".parse().unwrap()));
    assert!(refusal(&path, &options).contains("--fps"));
    options.fps = Some(4.0);
    let (items, notices) = read_all(&path, &options);
    assert_eq!(items, [Ok((0, picture(0))), Ok((250_000_000, picture(1)))]);
    assert!(notices.contains("only 5 of its 384 bytes"), "{notices}");
}

#[test]
fn an_image_past_the_limit_is_refused_from_its_header() {
    let root = tempfile::tempdir().unwrap();
    write(&root.path().join("huge.pgm"), "P5 30000 30000 255 ");
    assert!(refusal(root.path(), &ReadOptions::default()).contains("30000x30000, past the limit"));
}

#[test]
fn split_times_are_read_and_mixed_series_are_pointed_out() {
    let root = tempfile::tempdir().unwrap();
    let (split, mixed) = (root.path().join("split"), root.path().join("mixed"));
    for i in 0..12 {
        write(&split.join(format_seconds(time(i)).replace('.', "_") + ".png"), png(i));
        write(&mixed.join(format!("{:04}_{}.png", i / 2, ["left", "right"][i % 2])), png(i));
    }
    assert_eq!(read_all(&split, &ReadOptions::default()), (expected(0..12), String::new()));
    let notices = read_all(&mixed, &ReadOptions::default()).1;
    assert!(notices.contains("2 series, such as 0000_left.png and 0000_right.png"), "{notices}");
}

#[test]
fn times_that_are_wrong_as_a_whole_point_to_fps() {
    let root = tempfile::tempdir().unwrap();
    write(&root.path().join("0.png"), png(0));
    let notices = |time: fn(usize) -> usize, options: &ReadOptions| {
        write(&root.path().join("rgb.txt"), (0..30).map(|i| format!("{} 0.png\n", time(i))).collect::<String>());
        read_all(root.path(), options).1
    };
    let (own, anew) = (ReadOptions::default(), options(|o| o.fps = Some(20.0)));
    assert!(notices(|i| 50 * i, &own).contains("50 s apart") && notices(|i| 50 * i, &anew).is_empty());
    assert!(notices(|i| i % 15, &own).contains("--fps") && notices(|i| i % 15, &anew).is_empty());
    assert_eq!(notices(|i| i, &options(|o| o.stride = 10)), "");
}

#[test]
fn another_sensors_log_beside_the_images_is_no_index() {
    let root = tempfile::tempdir().unwrap();
    (0..3).for_each(|i| write(&root.path().join(format!("{}.png", time(i))), png(i)));
    write(&root.path().join("data.csv"), format!("#timestamp [ns],ax,ay\n{EPOCH},0.1,9.8\n"));
    assert_eq!(read_all(root.path(), &ReadOptions::default()).0, expected(0..3));
    write(&root.path().join("data.csv"), format!("{EPOCH},{EPOCH}.png\n"));
    assert_eq!(read_all(root.path(), &ReadOptions::default()).0, expected(0..1));
}
