use std::process::Command;

use crate::*;

#[test]
fn video_keeps_its_pixels_and_uneven_times_whatever_its_name() {
    if Command::new("ffmpeg").arg("-version").output().is_err() {
        return eprintln!("skipped: ffmpeg is not installed");
    }
    let folder = tempfile::tempdir().unwrap();
    write(&folder.path().join("frames"), (0..6).flat_map(|i| picture(i).into_raw()).collect::<Vec<u8>>());
    let arguments = "-v error -f rawvideo -pix_fmt gray -s 24x16 -r 25 -i frames -vf setpts=100+N*N -c:v ffv1 made.mkv";
    assert!(Command::new("ffmpeg").current_dir(&folder).args(arguments.split(' ')).status().unwrap().success());
    let path = folder.path().join("-y 100%d 'ü'.mkv");
    std::fs::rename(folder.path().join("made.mkv"), &path).unwrap();

    let frames: Vec<Item> = (0..6).map(|i| Ok(((100 + i * i) as i64 * 40_000_000, picture(i)))).collect();
    assert_eq!(read_all(&path, &ReadOptions::default()), (frames.clone(), String::new()));
    assert_eq!(read_all(&path, &options(|o| o.end = Some(0.1))).0, frames[..2]);

    write(&path, "no video");
    assert!(refusal(&path, &ReadOptions::default()).contains("ffmpeg cannot read this as a video"));
}
