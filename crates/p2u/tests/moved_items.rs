//! Released items that now live in another crate, used as a program written against the release would.
//!
//! cargo-semver-checks cannot follow them, so `cargo xtask compat` excuses exactly the imports below.

use p2u_ba::Ray;
use p2u_io::{
    ColmapKeyframe, ColmapObservation, ColmapPoint, ColmapSummary, IoError, PlyPoint, Topic, check_colmap,
    check_writable, csv_field, write_atomically, write_colmap, write_ply,
};

#[test]
fn files_are_written_through_the_released_paths() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.csv");
    check_writable(&path).unwrap();
    write_atomically(&path, csv_field("a,b").as_bytes()).unwrap();
    assert_eq!(std::fs::read(&path).unwrap(), b"\"a,b\"");
    let error =
        write_ply(&path, &[PlyPoint { position: [f64::NAN; 3].into(), gray: 0, uncertainty: 1.0 }]).unwrap_err();
    let named = match error {
        IoError::Read { path, cause: _ } | IoError::Write { path, cause: _ } => Some(path),
        IoError::Invalid { path, problem: _ } => Some(path),
        IoError::Options(text) | IoError::Export(text) => Some(text.into()),
        _ => None,
    };
    assert_eq!(named, Some(path));
}

#[test]
fn a_colmap_model_is_written_through_the_released_paths() {
    let folder = tempfile::tempdir().unwrap();
    let cameras = [p2u_camera::Camera::from_parameters("pinhole", &[9.0, 9.0, 5.0, 5.0], 10, 10).unwrap()];
    let keyframes = ["a", "b"].map(|name| ColmapKeyframe {
        image_name: name.into(),
        camera: 0,
        camera_from_world: Default::default(),
        observations: vec![ColmapObservation { point: 0, pixel: [5.0, 6.0].into() }],
    });
    check_colmap(folder.path(), &cameras).unwrap();
    let point = ColmapPoint { position: [0.0, 0.0, 1.0].into(), gray: 7 };
    let ColmapSummary { points, observations, observations_left_out, points_left_out, mean_reprojection_error, .. } =
        write_colmap(folder.path(), &cameras, &keyframes, &[point]).unwrap();
    assert_eq!((points, observations, observations_left_out, points_left_out), (1, 2, 0, 0));
    assert_eq!(mean_reprojection_error, 1.0);
}

#[test]
fn a_topic_is_described_through_the_released_path() {
    let (folder, mut bag) = (tempfile::tempdir().unwrap(), p2u_io::BagWriter::default());
    bag.add_image("/raw", 1, &image::GrayImage::new(2, 2));
    std::fs::write(folder.path().join("a.bag"), bag.finish("none")).unwrap();
    let topic: Topic = p2u_io::describe(&folder.path().join("a.bag"), &Default::default()).unwrap().topics[0].clone();
    assert_eq!((&*topic.name, &*topic.message_type, topic.messages), ("/raw", "sensor_msgs/Image", 1));
    assert!(topic.has_images() && !topic.has_poses());
}

#[test]
fn a_ray_weighs_a_point_through_the_released_path() {
    let (axis, point) = (nalgebra::Vector3::z(), nalgebra::Vector3::new(0.001, 0.0, 1.0));
    let ray: Ray = Ray::from_array(Ray::isotropic(&axis, 0.001).to_array()).unwrap();
    assert!((ray.bearing() - axis).norm() < 1e-6 && (ray.chi_squared(&point) - 1.0).abs() < 1e-3);
    assert!((ray.jacobian(&axis) * (point - axis) - ray.residual(&point)).norm() < 1e-3);
    assert!((ray.with_covariance(&nalgebra::Matrix2::zeros()).chi_squared(&point) - 1.0).abs() < 1e-3);
}
