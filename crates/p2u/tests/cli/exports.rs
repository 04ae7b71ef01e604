//! Exports from a run and from a saved map.

use crate::support::{Desk, IMAGES, WALK};
use image::{Rgb, RgbImage};
use nalgebra::{Matrix4, Vector4};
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

/// The rows of a COLMAP file, as words.
fn rows(desk: &Desk, name: &str) -> Vec<Vec<String>> {
    desk.text(name).lines().skip(1).map(|line| line.split_whitespace().map(String::from).collect()).collect()
}

#[test]
fn colour_reaches_the_images_and_the_points_at_any_depth() {
    let desk = Desk::new();
    for (at, image) in IMAGES.iter().enumerate() {
        let orange = RgbImage::from_fn(384, 384, |x, y| Rgb([1, 2, 8].map(|share| image[(x, y)][0] / share)));
        let deep = orange.iter().flat_map(|&level| (u16::from(level) * 16).to_be_bytes());
        desk.write(&format!("walk/{at}.pgm"), b"P6 384 384 65535\n".iter().copied().chain(deep).collect::<Vec<_>>());
    }
    desk.succeed("run walk --export ply,colmap");
    let is_orange = |colour: &[u8]| colour[0] > colour[1] && colour[1] > colour[2];
    let name = &rows(&desk, "out/colmap/sparse/0/images.txt")[0][9];
    let image = p2u_io::read_image(&desk.path("out/colmap/images").join(name)).unwrap();
    assert!(is_orange(&image.as_rgb8().unwrap()[(192, 192)].0));
    let points = rows(&desk, "out/colmap/sparse/0/points3D.txt");
    assert!(points.iter().all(|row| is_orange(&[4, 5, 6].map(|at| row[at].parse().unwrap()))));
    assert!(is_orange(desk.bytes("out/points.ply").rchunks(7).next().unwrap()));
    assert!(!desk.text("out/report.html").contains("\"colours\":\"\""));
}

#[test]
fn pinhole_views_show_each_point_as_the_fisheye_saw_it() {
    let desk = Desk::new();
    let err = desk.succeed("run walk --export colmap-pinhole,nerfstudio --save-map map").err;
    let [cameras, images, points] =
        ["cameras", "images", "points3D"].map(|name| rows(&desk, &format!("out/colmap-pinhole/sparse/0/{name}.txt")));
    assert!(cameras.len() == 5 && cameras.iter().all(|camera| camera[1] == "PINHOLE"), "{err}");
    assert!(points.len() as f64 > 0.9 * crate::support::number(&desk.summary("out")["points"]));

    let transforms: serde_json::Value = serde_json::from_str(&desk.text("out/nerfstudio/transforms.json")).unwrap();
    let (mut errors, mut changes, mut masked) = (Vec::new(), Vec::new(), 0);
    for (frame, rows) in transforms["frames"].as_array().unwrap().iter().zip(images.chunks(2)) {
        let read =
            |key: &str| p2u_io::read_image(&desk.path("out/nerfstudio").join(frame[key].as_str().unwrap())).unwrap();
        let (image, number) = (read("file_path"), |key: &str| frame[key].as_f64().unwrap());
        assert!(
            image.as_bytes()
                == p2u_io::read_image(&desk.path("out/colmap-pinhole/images").join(&rows[0][9])).unwrap().as_bytes()
        );
        masked += usize::from(read("mask_path").as_bytes().contains(&0));
        let pose = Matrix4::from_fn(|row, column| frame["transform_matrix"][row][column].as_f64().unwrap());
        for seen in rows[1].chunks(3).step_by(10) {
            let point = points.iter().find(|point| point[0] == seen[2]).unwrap();
            let [x, y, z, gray] = [1, 2, 3, 4].map(|at| point[at].parse::<f64>().unwrap());
            let local = pose.try_inverse().unwrap() * Vector4::new(x, y, z, 1.0);
            let (u, v) =
                (number("cx") - number("fl_x") * local.x / local.z, number("cy") + number("fl_y") * local.y / local.z);
            errors.push((u - seen[0].parse::<f64>().unwrap()).hypot(v - seen[1].parse::<f64>().unwrap()));
            let shown = image.as_rgb8().unwrap().get_pixel_checked(u as u32, v as u32);
            changes.extend(shown.map(|pixel| (f64::from(pixel[0]) - gray).abs()));
        }
    }
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    assert!(
        mean(&errors) < 0.5 && mean(&changes) < 15.0 && masked > 0,
        "{} {} {masked}",
        mean(&errors),
        mean(&changes)
    );

    desk.fail("export map --format nerfstudio", &["nerfstudio", "--images"]);
    desk.succeed("export map --format colmap-pinhole --images walk --out later");
    assert_eq!(rows(&desk, "later/colmap-pinhole/sparse/0/images.txt").len(), images.len());
    desk.succeed("run walk");
    assert!(!desk.path("out/nerfstudio").exists() && !desk.path("out/colmap-pinhole").exists());
}
