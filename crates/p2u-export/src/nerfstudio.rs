//! nerfstudio's `transforms.json`.

use std::path::Path;

use p2u_camera::Camera;
use p2u_files::{IoError, write_atomically};
use p2u_geometry::Se3;
use serde_json::{Value, json};

use crate::colmap_camera::ColmapCamera;

/// One image. Its paths are relative to `transforms.json`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NerfstudioFrame {
    /// The image.
    pub image: String,
    /// An image that is black where training is to ignore it. nerfstudio wants one for every frame, or for none.
    pub mask: Option<String>,
    /// A pinhole with no distortion.
    pub camera: Camera,
    /// The pose.
    pub camera_from_world: Se3,
}

impl NerfstudioFrame {
    /// A frame with no mask.
    pub fn new(image: String, camera: Camera, camera_from_world: Se3) -> Self {
        Self { image, mask: None, camera, camera_from_world }
    }

    fn to_json(&self) -> Result<Value, IoError> {
        // nerfstudio counts pixels as COLMAP does.
        let ColmapCamera { model: "PINHOLE", parameters } = ColmapCamera::of(&self.camera)? else {
            return Err(IoError::Export(format!("cannot export the image {:?}: it is not a pinhole view", self.image)));
        };
        let world_from_camera = self.camera_from_world.inverse();
        let (r, t) = (world_from_camera.rotation_matrix(), world_from_camera.translation());
        // Its cameras have y up and z backward.
        let [x, y, z] = [0, 1, 2].map(|row| [r[(row, 0)], -r[(row, 1)], -r[(row, 2)], t[row]]);
        let mut frame = json!({
            "file_path": self.image, "w": self.camera.width(), "h": self.camera.height(),
            "fl_x": parameters[0], "fl_y": parameters[1], "cx": parameters[2], "cy": parameters[3],
            "transform_matrix": [x, y, z, [0.0, 0.0, 0.0, 1.0]],
        });
        if let Some(mask) = &self.mask {
            frame["mask_path"] = mask.as_str().into();
        }
        Ok(frame)
    }
}

/// Writes `transforms.json` to `path`. `points` names a PLY file in the same frame, for splatting to start from.
pub fn write_nerfstudio(path: &Path, frames: &[NerfstudioFrame], points: Option<&str>) -> Result<(), IoError> {
    let frames = frames.iter().map(NerfstudioFrame::to_json).collect::<Result<Vec<_>, _>>()?;
    let mut transforms = json!({ "camera_model": "OPENCV", "frames": frames });
    if let Some(points) = points {
        transforms["ply_file_path"] = points.into();
    }
    write_atomically(path, format!("{transforms:#}\n").as_bytes())
}
