use std::io::{Read, Write};
use std::path::PathBuf;
use std::process::Command;

use p2u_io::Orientation;

use crate::*;

pub(crate) fn has_ffmpeg() -> bool {
    Command::new("ffmpeg")
        .arg("-version")
        .output()
        .inspect_err(|_| eprintln!("skipped: ffmpeg is not installed"))
        .is_ok()
}

fn ffmpeg(folder: &Path, arguments: &str) {
    assert!(
        Command::new("ffmpeg")
            .current_dir(folder)
            .args(format!("-y -v error {arguments}").split(' '))
            .status()
            .unwrap()
            .success()
    );
}

/// A video of the first six pictures, at 25 a second.
pub(crate) fn make(folder: &Path, arguments: &str, name: &str) -> PathBuf {
    write(&folder.join("frames"), (0..6).flat_map(|i| picture(i).into_raw()).collect::<Vec<u8>>());
    ffmpeg(folder, &format!("-f rawvideo -pix_fmt gray -s 24x16 -r 25 -i frames {arguments} {name}"));
    folder.join(name)
}

fn frames(path: &Path, options: &ReadOptions) -> Vec<(i64, GrayImage)> {
    read_all(path, options).0.into_iter().map(Result::unwrap).collect()
}

#[test]
fn video_keeps_its_pixels_and_uneven_times_whatever_its_name() {
    if !has_ffmpeg() {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    make(folder.path(), "-vf setpts=100+N*N -vsync passthrough -c:v ffv1", "made.mkv");
    let path = folder.path().join("-y 100%d 'ü'.mkv");
    std::fs::rename(folder.path().join("made.mkv"), &path).unwrap();

    let frames: Vec<Item> = (0..6).map(|i| Ok(((100 + i * i) as i64 * 40_000_000, picture(i)))).collect();
    assert_eq!(read_all(&path, &ReadOptions::default()), (frames.clone(), String::new()));
    assert_eq!(read_all(&path, &options(|o| o.end = Some(0.1))).0, frames[..2]);

    write(&path, "no video");
    assert!(refusal(&path, &ReadOptions::default()).contains("ffmpeg cannot read this as a video"));
}

#[test]
fn the_camera_index_chooses_the_stream() {
    if !has_ffmpeg() {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let path = make(folder.path(), "-map 0 -map 0 -filter:v:1 hflip -c:v ffv1", "two.mkv");
    assert_eq!(frames(&path, &options(|o| o.camera_index = 1))[0].1, image::imageops::flip_horizontal(&picture(0)));
    assert!(refusal(&path, &options(|o| o.camera_index = 2)).contains("has 2 cameras"));
    assert_eq!(p2u_io::describe(&path, &ReadOptions::default()).unwrap().streams.len(), 2);
}

#[test]
fn a_frame_of_another_size_keeps_it() {
    if !has_ffmpeg() {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let parts = ["null", "scale=24:8"]
        .map(|filter| std::fs::read(make(folder.path(), &format!("-vf {filter}"), "a.mjpeg")).unwrap());
    write(&folder.path().join("a.mjpeg"), parts.concat());
    let heights =
        frames(&folder.path().join("a.mjpeg"), &ReadOptions::default()).into_iter().map(|(_, image)| image.height());
    assert_eq!(Vec::from_iter(heights), [[16; 6], [8; 6]].concat());
}

#[test]
fn a_rotation_tag_is_applied_unless_refused() {
    if !has_ffmpeg() {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let path = make(folder.path(), "-c:v png", "a.mov");
    let mut bytes = std::fs::read(&path).unwrap();
    let matrix = bytes.windows(4).position(|name| name == b"tkhd").unwrap() + 44;
    bytes.splice(matrix..matrix + 20, [0, 0x10000, 0, -0x10000, 0].map(i32::to_be_bytes).concat());
    write(&path, bytes);
    assert_eq!(p2u_io::open(&path, &ReadOptions::default()).unwrap().orientation(), Some(Orientation::Shown));
    assert_eq!(frames(&path, &ReadOptions::default())[0].1, image::imageops::rotate90(&picture(0)));
    assert_eq!(frames(&path, &options(|o| o.orientation = Some(Orientation::Stored)))[0].1, picture(0));
}

#[test]
fn an_interlaced_frame_gives_its_first_field() {
    if !has_ffmpeg() {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    // The second field flickers.
    let filter = "geq=lum=50+if(mod(Y\\,2)\\,60*mod(N\\,2)\\,0),setfield=tff";
    let path = make(folder.path(), &format!("-vf {filter} -top 1 -field_order tt -c:v ffv1"), "a.mkv");
    let (items, notices) = read_all(&path, &ReadOptions::default());
    let (time, image) = items[3].clone().unwrap();
    assert!(items.len() == 6 && time == 120_000_000 && notices.contains("interlaced"), "{notices}");
    assert!(image[(12, 7)][0] < 60, "{:?}", image[(12, 7)]);
}

#[test]
fn chapters_and_files_in_order_are_one_recording() {
    if !has_ffmpeg() {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let [first, second] = ["GX010042.MP4", "GX020042.MP4"].map(|name| make(folder.path(), "-c:v png -f mov", name));
    let whole = Vec::from_iter((0..12).map(|at| (at as i64 * 40_000_000, picture(at % 6))));
    assert_eq!(frames(&first, &ReadOptions::default()), whole);
    assert_eq!(frames(folder.path(), &ReadOptions::default()), whole);
    assert_eq!(frames(&second, &options(|o| o.more = vec![first.clone()])), whole);
    assert!(refusal(&first, &options(|o| o.more = vec!["absent.mp4".into()])).contains("absent.mp4"));
}

#[test]
fn video_packets_in_a_bag_keep_their_times() {
    if !has_ffmpeg() {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    for (format, encoder, start) in [
        ("h264", "-c:v libx264 -qp 1 -bf 0 -g 3 -x264-params aud=1:scenecut=0 -f h264", &b"\0\0\0\x01\x09"[..]),
        (
            "h265",
            "-c:v libx265 -x265-params aud=1:bframes=0:keyint=3:open-gop=0:repeat-headers=1:log-level=0:qp=1 -f hevc",
            b"\0\0\0\x01\x46",
        ),
    ] {
        let stream =
            std::fs::read(make(folder.path(), &format!("-vf scale=96:64 -pix_fmt yuv420p {encoder}"), "packets"))
                .unwrap();
        let starts =
            Vec::from_iter((0..stream.len()).filter(|&at| stream[at..].starts_with(start)).chain([stream.len()]));
        let (mut bag, path) = (crate::ros2::Ros2::default(), folder.path().join("a.mcap"));
        // The recording begins after the first key frame.
        for (index, ends) in starts.windows(2).enumerate().skip(1) {
            bag.add_compressed("/video", time(index * index), format, &stream[ends[0]..ends[1]]);
        }
        write(&path, bag.mcap());
        let found = frames(&path, &ReadOptions::default());
        assert_eq!(Vec::from_iter(found.iter().map(|frame| frame.0)), [9, 16, 25].map(time), "{format}");
        assert!(found[1].1[(42, 34)][0].abs_diff(picture(4)[(10, 8)][0]) <= 3, "{format}");
    }
}

#[test]
fn a_network_camera_is_read_and_its_password_is_kept_out_of_messages() {
    if !has_ffmpeg() {
        return;
    }
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = PathBuf::from(format!("http://me:secret@{}/video", listener.local_addr().unwrap()));
    let server = std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let (mut request, mut byte) = (Vec::new(), [0]);
            while !request.ends_with(b"\r\n\r\n") && client.read_exact(&mut byte).is_ok() {
                request.extend(byte);
            }
            if request.starts_with(b"GET /video/none") {
                return client.write_all(b"HTTP/1.0 404 Not Found\r\n\r\n").unwrap();
            }
            let mut reply =
                b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace;boundary=next\r\n\r\n".to_vec();
            for jpeg in (0..6).map(|index| encode(picture(index), ImageFormat::Jpeg)) {
                reply.extend(
                    format!("--next\r\nContent-Type: image/jpeg\r\nContent-Length: {}\r\n\r\n", jpeg.len()).bytes(),
                );
                reply.extend(jpeg.iter().chain(b"\r\n"));
            }
            client.write_all(&reply).unwrap();
        }
    });
    let found = frames(&url, &options(|o| o.fps = Some(10.0)));
    assert!(found.len() == 6 && found[5].1[(10, 8)][0].abs_diff(picture(5)[(10, 8)][0]) <= 3);
    let message = refusal(&url.join("none"), &ReadOptions::default());
    assert!(message.contains("404") && message.contains("/video/none") && !message.contains("secret"), "{message}");
    server.join().unwrap();
}
