//! KITTI's rectified cameras: `P0:` to `P3:` in the odometry set's `calib.txt`, or `P_rect_00:` and so on in the raw
//! set's `calib_cam_to_cam.txt`.
//!
//! Ground truth is the pose of camera 0, so that is the body. `Tr`, the laser scanner's pose, is not used.

use nalgebra::{Matrix3, Vector3};

use super::draft::rigid;
use super::{Draft, Request, opencv};
use crate::error::Result;
use crate::syntax::{Row, rows};

/// The row that starts with a key and a colon, without them.
fn value_of<'a>(text: &'a str, key: &str) -> Option<Row<'a>> {
    rows(text).find_map(|row| {
        let (name, text) = row.text.split_once(':')?;
        name.trim().eq_ignore_ascii_case(key).then_some(Row { text, ..row })
    })
}

fn projection(text: &str, camera: usize) -> Option<Row<'_>> {
    value_of(text, &format!("P{camera}")).or_else(|| value_of(text, &format!("P_rect_0{camera}")))
}

/// A camodocal polynomial has a `p0` too, but that is one number.
pub(super) fn recognises(text: &str) -> bool {
    projection(text, 0).is_some_and(|row| row.words().count() > 1 && !row.text.contains(['[', '!']))
}

pub(super) fn read(text: &str, request: &Request) -> Result<Draft> {
    let row = request.pick((0..4).map_while(|camera| projection(text, camera)))?;
    let [fx, skew, cx, x, a, fy, cy, y, b, c, one, z] = row.array(0, "a 3x4 projection matrix")?;
    let size = value_of(text, &format!("S_rect_0{}", request.index()))
        .map(|row| row.array(0, "the image size").and_then(|[width, height]| row.size(width, height)))
        .transpose()?;
    let mut draft = opencv::lens([fx, skew, cx, a, fy, cy, b, c, one], &[], Some("pinhole"), size, request)?;
    let first_from_camera = rigid(Matrix3::identity(), -Vector3::new((x - cx * z) / fx, (y - cy * z) / fy, z));
    draft.body_from_camera = first_from_camera.filter(|_| request.index() > 0);
    (draft.placement.rig_from_camera, draft.placement.body_is_no_imu) = (first_from_camera, true);
    Ok(draft)
}
