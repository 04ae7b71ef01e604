//! Exports from a run and from a saved map.

use crate::support::{Desk, IMAGES, WALK};
use p2u_camera::Camera;

#[test]
fn a_run_and_its_saved_map_export_the_same() {
    let desk = Desk::new();
    desk.succeed("run walk --save-map map --export ply,tum,kitti,euroc,colmap");
    desk.succeed("export map --format ply,tum,kitti,euroc,colmap --images walk --out later");
    for name in ["points.ply", "keyframes.tum", "colmap/sparse/0/images.txt", "colmap/sparse/0/points3D.txt"] {
        assert!(desk.bytes(&format!("out/{name}")) == desk.bytes(&format!("later/{name}")), "{name}");
    }
    let vertices = format!("element vertex {}\n", desk.summary("out")["points"]);
    assert!(String::from_utf8_lossy(&desk.bytes("out/points.ply")).contains(&vertices));
    for stem in ["out/trajectory", "later/keyframes"] {
        let expected = desk.poses(&format!("{stem}.tum"));
        for found in ["-kitti/poses.txt", "-euroc.csv"].map(|ending| desk.poses(&format!("{stem}{ending}"))) {
            assert!(found.iter().map(|pose| pose.timestamp).eq(expected.iter().map(|pose| pose.timestamp)));
            let mut changes =
                found.iter().zip(&expected).map(|(a, b)| a.world_from_sensor.inverse() * b.world_from_sensor);
            assert!(changes.all(|change| change.log().norm() < 1e-7));
        }
    }

    let listing = desk.text("out/colmap/sparse/0/images.txt");
    let names: Vec<_> = listing.split_whitespace().filter(|word| word.ends_with(".png")).collect();
    let keyframes = desk.poses("out/keyframes.tum");
    assert_eq!(names.len(), keyframes.len());
    for (name, keyframe) in names.iter().zip(keyframes) {
        let image = p2u_io::read_image(&desk.path("out/colmap/images").join(name)).unwrap().into_luma8();
        assert!(image == IMAGES[(0..).position(|at| WALK.timestamp(at) == keyframe.timestamp).unwrap()]);
    }
    desk.fail("export map --format ply --map 1", &["map", "has 1 map"]);
}

#[test]
fn what_colmap_would_misread_is_refused_before_the_run() {
    let desk = Desk::new();
    let camera = Camera::from_parameters("double-sphere", &[120.0, 120.0, 192.0, 192.0, -0.2, 0.6], 384, 384).unwrap();
    desk.write("sphere.toml", p2u_calib::Calibration::new(camera).to_toml());
    desk.fail("run walk --camera sphere.toml --export colmap", &["COLMAP"]);
    assert!(!desk.path("out").exists());

    desk.write("out/colmap/sparse/0/cameras.bin", "converted by the user");
    desk.fail("run walk --export colmap", &["out/colmap/sparse/0", "cameras.bin"]);
    assert!(!desk.path("out/summary.json").exists() && !desk.path("out/colmap/images").exists());
}

#[test]
fn images_at_another_rate_or_size_are_refused() {
    let desk = Desk::new();
    desk.succeed("run walk --fps 20 --save-map map");
    let export = "export map --format colmap --images walk --out later";
    desk.fail(&format!("{export} --fps 10"), &["walk", "no frame at the times", "--fps"]);
    desk.fail(&format!("{export} --fps 20 --scale 0.5"), &["192x192", "--scale"]);
    assert!(!desk.path("later").exists());
    let err = desk.succeed(&format!("{export} --fps 20 --end 1 --partial --topic /none")).err;
    assert!(err.contains("lacks the images") && err.contains("--topic is ignored"), "{err}");
}
