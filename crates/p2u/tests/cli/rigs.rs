//! Two cameras, however they were recorded.

use crate::support::{Desk, IMAGES, WALK, number};
use image::{GrayImage, imageops};
use p2u_calib::Calibration;
use p2u_slam::Se3;
use p2u_slam::nalgebra::{UnitQuaternion, Vector3};
use std::sync::LazyLock;

const FRAMES: usize = 20;
static RIGHT: LazyLock<Vec<GrayImage>> = LazyLock::new(|| seen_from(baseline()));

fn baseline() -> Se3 {
    Se3::new(UnitQuaternion::from_scaled_axis(Vector3::y() * 0.05), Vector3::x() * 0.12)
}

fn seen_from(first_from_camera: Se3) -> Vec<GrayImage> {
    let pose = |at| WALK.world_from_camera(at) * first_from_camera;
    (0..FRAMES).map(|at| WALK.renderer().render(WALK.scene(), &pose(at), at as u64)).collect()
}

fn side_by_side(second: &[GrayImage]) -> Vec<GrayImage> {
    let join = |(left, right): (&GrayImage, &GrayImage)| {
        let mut both = GrayImage::new(2 * left.width(), left.height());
        imageops::replace(&mut both, left, 0, 0);
        imageops::replace(&mut both, right, left.width().into(), 0);
        both
    };
    IMAGES.iter().zip(second).map(join).collect()
}

/// With a data set `pair`, whose `camchain.yaml` has both cameras.
fn desk() -> Desk {
    let desk = Desk::new();
    let kalibr = [Se3::identity(), baseline()].map(|pose| {
        let mut calibration = Calibration::new(WALK.camera().clone());
        calibration.body_from_camera = Some(pose);
        calibration.to_kalibr().unwrap()
    });
    desk.write("pair/camchain.yaml", kalibr[0].clone() + &kalibr[1].replace("cam0", "cam1"));
    for (camera, images) in [&IMAGES[..FRAMES], &RIGHT[..]].into_iter().enumerate() {
        for (at, image) in images.iter().enumerate() {
            desk.write_image(&format!("pair/mav0/cam{camera}/data/{}.pgm", WALK.timestamp(at)), image);
        }
    }
    desk
}

#[test]
fn folders_a_bag_and_one_picture_give_the_same_metric_trajectory() {
    let (desk, mut bag) = (desk(), p2u_io::BagWriter::default());
    desk.succeed("run pair --rig --truth walk/groundtruth.txt --export colmap --save-map pair.p2u");
    let summary = desk.summary("out");
    assert!((number(&summary["truth"]["scale"]) - 1.0).abs() < 0.02 && number(&summary["gauge"]["scale_sigma"]) < 0.05);
    assert!((number(&summary["cameras"][1]["mount"]["position_m"][0]) - 0.12).abs() < 0.005);
    assert_eq!(desk.poses("out/trajectory.tum").len(), FRAMES);

    let images = |folder: &str| desk.path(folder).join("colmap/images").read_dir().unwrap().count();
    desk.succeed("export pair.p2u --format colmap --images pair --out saved");
    assert_eq!([images("out"), images("saved")], [number(&summary["keyframes"]) as usize; 2]);
    assert!(desk.poses("out/keyframes.tum").len() < images("out"));

    for (at, (left, right)) in IMAGES.iter().zip(RIGHT.iter()).enumerate() {
        bag.add_image("/cam1/image_raw", WALK.timestamp(at), right);
        bag.add_image("/cam0/image_raw", WALK.timestamp(at), left);
    }
    desk.write("pair.bag", bag.finish("none"));
    desk.record("joined", &WALK, &side_by_side(&RIGHT));
    for input in ["pair.bag --rig", "joined --rig", "pair/mav0/cam0 --rig-input pair/mav0/cam1"] {
        desk.succeed(&format!("run {input} --camera pair/camchain.yaml --out other"));
        assert_eq!(desk.text("other/trajectory.tum"), desk.text("out/trajectory.tum"), "{input}");
    }
}

#[test]
fn a_missing_or_damaged_image_costs_no_frame_and_the_refined_rig_can_be_given_again() {
    let desk = desk();
    std::fs::remove_file(desk.path(&format!("pair/mav0/cam0/data/{}.pgm", WALK.timestamp(9)))).unwrap();
    desk.write(&format!("pair/mav0/cam1/data/{}.pgm", WALK.timestamp(12)), "damaged");
    let said = desk.succeed("run pair --rig").err;
    assert!(said.contains("camera 0 has no image for 1 of") && said.contains("one camera alone skipped 1"), "{said}");
    assert_eq!(desk.poses("out/trajectory.tum").len(), FRAMES);
    desk.succeed("run pair --camera out/camera-refined.toml --rig-camera out/camera-refined-1.toml --out again");
    assert!(number(&desk.summary("again")["cameras"][1]["mount"]["turned_deg"]) < 0.1);
}

#[test]
fn a_rig_that_is_not_one_is_refused() {
    let desk = desk();
    desk.fail("run walk --rig", &["walk", "no two image circles"]);
    desk.fail("run walk --rig --camera walk/camera.toml", &["camera.toml", "it has one camera"]);
    desk.fail("run walk --rig --camera pair/camchain.yaml", &["384x384", "not 2 cameras side by side"]);
    desk.fail("run pair --rig --camera walk/camera.toml", &["where camera 1 is"]);
}

#[test]
fn a_dual_fisheye_needs_no_calibration() {
    let (desk, turn) = (Desk::new(), UnitQuaternion::from_scaled_axis(Vector3::x() * 3.13));
    desk.record("dual", &WALK, &side_by_side(&seen_from(Se3::new(turn, Vector3::z() * -0.03))));
    assert!(desk.succeed("run dual --camera auto --end 0.01").err.contains("which need --rig"));
    assert!(desk.succeed("run dual --camera auto --rig").err.contains("their rims match"));
    let summary = desk.summary("out");
    let found = &summary["cameras"][1]["mount"]["quaternion_xyzw"];
    assert!(number(&found[0]).abs() > 0.9995 && number(&summary["tracked"]) > 15.0, "{summary}");
}
