//! A sparse model in COLMAP's text format: `cameras.txt`, `images.txt` and `points3D.txt`.

use std::path::Path;

use nalgebra::{Vector2, Vector3};
use p2u_camera::Camera;
use p2u_geometry::Se3;

use crate::colmap_camera::{ColmapCamera, HALF_PIXEL, simplest};
use p2u_files::{IoError, check_writable, write_atomically};

/// One image of a model.
#[derive(Clone, Debug, PartialEq)]
pub struct ColmapKeyframe {
    /// The image's path below COLMAP's image folder. The text format cannot hold white space in it.
    pub image_name: String,
    /// An index into the cameras.
    pub camera: usize,
    /// The pose.
    pub camera_from_world: Se3,
    /// The points that it sees.
    pub observations: Vec<ColmapObservation>,
}

/// Where a keyframe sees a point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ColmapObservation {
    /// An index into the points.
    pub point: usize,
    /// With the centre of the first pixel at (0, 0).
    pub pixel: Vector2<f64>,
}

/// One point of a model.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ColmapPoint {
    /// In the world's frame.
    pub position: Vector3<f64>,
    /// How bright it looked.
    pub gray: u8,
}

/// What went into a model, and what could not.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ColmapSummary {
    /// Points written.
    pub points: usize,
    /// Observations written.
    pub observations: usize,
    /// Observations that COLMAP's model cannot project: those 90° or more from the axis.
    pub observations_left_out: usize,
    /// Points left with fewer than two observations.
    pub points_left_out: usize,
    /// In pixels, as COLMAP defines it: the mean over points of each point's mean error.
    pub mean_reprojection_error: f64,
}

/// COLMAP would read these in place of our files, or along with them.
const RIVALS: [&str; 5] = ["cameras.bin", "images.bin", "points3D.bin", "rigs.txt", "frames.txt"];

/// Checks beforehand that COLMAP has a model for each camera, and that `folder` holds no model that would hide ours.
pub fn check_colmap(folder: &Path, cameras: &[Camera]) -> Result<(), IoError> {
    cameras.iter().try_for_each(|camera| ColmapCamera::of(camera).map(drop))?;
    let Some(rival) = RIVALS.iter().find(|name| folder.join(name).exists()) else { return Ok(()) };
    let problem = format!("it holds {rival} of another model, which COLMAP would read; choose another folder");
    Err(IoError::invalid(folder, problem))
}

/// Writes a model into `folder`. COLMAP's ids are the indices here plus one.
///
/// Nothing is written if [`check_colmap`] fails.
pub fn write_colmap(
    folder: &Path,
    cameras: &[Camera],
    keyframes: &[ColmapKeyframe],
    points: &[ColmapPoint],
) -> Result<ColmapSummary, IoError> {
    write_colmap_in_colour(folder, cameras, keyframes, points, &[])
}

/// As [`write_colmap`], with a colour for each point. Points past the end of `colours` are grey.
pub fn write_colmap_in_colour(
    folder: &Path,
    cameras: &[Camera],
    keyframes: &[ColmapKeyframe],
    points: &[ColmapPoint],
    colours: &[[u8; 3]],
) -> Result<ColmapSummary, IoError> {
    check_colmap(folder, cameras)?;
    let cameras = &Vec::from_iter(cameras.iter().map(simplest));
    let models = cameras.iter().map(ColmapCamera::of).collect::<Result<Vec<_>, _>>()?;
    keyframes.iter().try_for_each(|keyframe| check(keyframe, cameras.len(), points.len()))?;

    let mut summary = ColmapSummary::default();
    let mut tracks: Vec<Vec<Sighting>> = vec![Vec::new(); points.len()];
    for (index, keyframe) in keyframes.iter().enumerate() {
        let (camera, model) = (&cameras[keyframe.camera], &models[keyframe.camera]);
        for &ColmapObservation { point, pixel } in &keyframe.observations {
            let error = model.error(camera, &(keyframe.camera_from_world * points[point].position), &pixel);
            match error.filter(|error| error.is_finite()) {
                Some(error) => tracks[point].push(Sighting { keyframe: index, pixel, error }),
                None => summary.observations_left_out += 1,
            }
        }
    }

    let mut seen: Vec<Vec<String>> = vec![Vec::new(); keyframes.len()];
    let mut points_text = String::from("# POINT3D_ID X Y Z R G B ERROR, then IMAGE_ID POINT2D_IDX for each sighting\n");
    for (id, (point, track)) in (1..).zip(points.iter().zip(&tracks)).filter(|(_, (_, track))| track.len() >= 2) {
        let error = track.iter().map(|sighting| sighting.error).sum::<f64>() / track.len() as f64;
        let ColmapPoint { position, gray } = point;
        let [red, green, blue] = colours.get(id - 1).copied().unwrap_or([*gray; 3]);
        points_text += &format!("{id} {} {red} {green} {blue} {error}", join(position.as_slice()));
        for Sighting { keyframe, pixel, .. } in track {
            points_text += &format!(" {} {}", keyframe + 1, seen[*keyframe].len());
            seen[*keyframe].push(format!("{} {id}", join(pixel.add_scalar(HALF_PIXEL).as_slice())));
        }
        points_text.push('\n');
        summary.points += 1;
        summary.observations += track.len();
        summary.mean_reprojection_error += error;
    }
    summary.points_left_out = points.len() - summary.points;
    summary.mean_reprojection_error /= summary.points.max(1) as f64;

    let files = [
        ("cameras.txt", cameras_text(cameras, &models)),
        ("images.txt", images_text(keyframes, &seen)),
        ("points3D.txt", points_text),
    ];
    files.iter().try_for_each(|(name, _)| check_writable(&folder.join(name)))?;
    files.iter().try_for_each(|(name, text)| write_atomically(&folder.join(name), text.as_bytes()))?;
    Ok(summary)
}

#[derive(Clone)]
struct Sighting {
    keyframe: usize,
    pixel: Vector2<f64>,
    error: f64,
}

fn check(keyframe: &ColmapKeyframe, cameras: usize, points: usize) -> Result<(), IoError> {
    let name = &keyframe.image_name;
    let problem = if name.is_empty() || name.contains(char::is_whitespace) {
        "COLMAP's text format cannot hold a name that is empty or has white space in it"
    } else if keyframe.camera >= cameras || keyframe.observations.iter().any(|seen| seen.point >= points) {
        "it refers to a camera or point that is not there"
    } else if !keyframe.camera_from_world.to_array().iter().all(|number| number.is_finite()) {
        "its pose is not finite"
    } else {
        return Ok(());
    };
    Err(IoError::Export(format!("cannot export the image {name:?}: {problem}")))
}

fn join(numbers: &[f64]) -> String {
    numbers.iter().map(f64::to_string).collect::<Vec<_>>().join(" ")
}

fn cameras_text(cameras: &[Camera], models: &[ColmapCamera]) -> String {
    let mut text = String::from("# CAMERA_ID MODEL WIDTH HEIGHT PARAMS\n");
    for (id, (camera, ColmapCamera { model, parameters })) in (1..).zip(cameras.iter().zip(models)) {
        text += &format!("{id} {model} {} {} {}\n", camera.width(), camera.height(), join(parameters));
    }
    text
}

fn images_text(keyframes: &[ColmapKeyframe], seen: &[Vec<String>]) -> String {
    let mut text = String::from("# IMAGE_ID QW QX QY QZ TX TY TZ CAMERA_ID NAME, then a line of X Y POINT3D_ID\n");
    for (id, (keyframe, seen)) in (1..).zip(keyframes.iter().zip(seen)) {
        let [tx, ty, tz, qx, qy, qz, qw] = keyframe.camera_from_world.to_array();
        let pose = join(&[qw, qx, qy, qz, tx, ty, tz]);
        text += &format!("{id} {pose} {} {}\n{}\n", keyframe.camera + 1, keyframe.image_name, seen.join(" "));
    }
    text
}

#[cfg(test)]
mod tests {
    use std::fs;

    use nalgebra::UnitQuaternion;

    use super::*;

    /// Two keyframes, the second one unit behind the first. Point 0 is behind the first, and point 1 on the axis.
    fn export(folder: &Path, model: &str, parameters: &[f64], name: &str) -> Result<ColmapSummary, IoError> {
        let camera = Camera::from_parameters(model, parameters, 512, 512).unwrap();
        let points = [[3.0, 0.0, -0.5], [0.0, 0.0, 2.0]].map(|p| ColmapPoint { position: p.into(), gray: 9 });
        let keyframe = |back: f64| ColmapKeyframe {
            image_name: format!("{name}{back}.png"),
            camera: 0,
            camera_from_world: Se3::new(UnitQuaternion::identity(), Vector3::z() * back),
            observations: [(0, [500.0, 256.0]), (1, [256.0 + 3.0 * back, 256.0 + 4.0 * back])]
                .map(|(point, pixel)| ColmapObservation { point, pixel: pixel.into() })
                .into(),
        };
        write_colmap(folder, &[camera], &[keyframe(0.0), keyframe(1.0)], &points)
    }

    const FISHEYE: [f64; 8] = [150.0, 150.0, 256.0, 256.0, 0.0, 0.0, 0.0, 0.0];

    #[test]
    fn rays_past_ninety_degrees_are_left_out_and_pixels_move_by_half() {
        let folder = tempfile::tempdir().unwrap();
        let summary = export(folder.path(), "kannala-brandt", &FISHEYE, "a").unwrap();
        let expected = ColmapSummary {
            points: 1,
            observations: 2,
            observations_left_out: 1,
            points_left_out: 1,
            mean_reprojection_error: 2.5,
        };
        assert_eq!(summary, expected);
        let body = |name| fs::read_to_string(folder.path().join(name)).unwrap().split_once('\n').unwrap().1.to_owned();
        assert_eq!(body("cameras.txt"), "1 OPENCV_FISHEYE 512 512 150 150 256.5 256.5 0 0 0 0\n");
        assert_eq!(
            body("images.txt"),
            "1 1 0 0 0 0 0 0 1 a0.png\n256.5 256.5 2\n2 1 0 0 0 0 0 1 1 a1.png\n259.5 260.5 2\n"
        );
        assert_eq!(body("points3D.txt"), "2 0 0 2 9 9 9 2.5 1 0 2 0\n");
    }

    #[test]
    fn a_panorama_keeps_every_ray() {
        let folder = tempfile::tempdir().unwrap();
        assert_eq!(export(folder.path(), "equirectangular", &[], "a").unwrap().observations, 4);
    }

    #[test]
    fn nothing_is_written_that_colmap_would_misread() {
        let folder = tempfile::tempdir().unwrap();
        let refusal =
            |model, parameters: &[f64], name| export(folder.path(), model, parameters, name).unwrap_err().to_string();
        assert!(refusal("double-sphere", &[150.0, 150.0, 256.0, 256.0, -0.2, 0.6], "a").contains("double-sphere"));
        assert!(refusal("kannala-brandt", &FISHEYE, "a b").contains("white space"));
        fs::write(folder.path().join("images.bin"), "").unwrap();
        assert!(refusal("kannala-brandt", &FISHEYE, "a").contains("images.bin"));
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
