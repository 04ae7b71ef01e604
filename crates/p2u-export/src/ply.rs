//! Point clouds as binary PLY.

use std::path::Path;

use nalgebra::Vector3;

use p2u_files::{IoError, write_atomically};

/// A point of a cloud.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PlyPoint {
    /// In the world's frame.
    pub position: Vector3<f64>,
    /// How bright it looked.
    pub gray: u8,
    /// A length in map units, such as the square root of the covariance's trace.
    pub uncertainty: f64,
}

/// Writes `x y z` and `uncertainty` as floats, and the grey value as `red green blue`, which every viewer shows.
pub fn write_ply(path: &Path, points: &[PlyPoint]) -> Result<(), IoError> {
    write_ply_in_colour(path, points, &[])
}

/// As [`write_ply`], with a colour for each point. Points past the end of `colours` are grey.
pub fn write_ply_in_colour(path: &Path, points: &[PlyPoint], colours: &[[u8; 3]]) -> Result<(), IoError> {
    let mut header = format!("ply\nformat binary_little_endian 1.0\nelement vertex {}\n", points.len());
    for property in ["float x", "float y", "float z", "uchar red", "uchar green", "uchar blue", "float uncertainty"] {
        header += &format!("property {property}\n");
    }
    let mut bytes = (header + "end_header\n").into_bytes();
    for (index, PlyPoint { position, gray, uncertainty }) in points.iter().enumerate() {
        let position = position.cast::<f32>();
        if !position.iter().all(|coordinate| coordinate.is_finite()) {
            return Err(IoError::invalid(path, format!("point {index} is not finite")));
        }
        bytes.extend(position.iter().flat_map(|coordinate| coordinate.to_le_bytes()));
        bytes.extend(colours.get(index).unwrap_or(&[*gray; 3]));
        bytes.extend((*uncertainty as f32).to_le_bytes());
    }
    write_atomically(path, &bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_body_is_as_the_header_says() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("map.ply");
        let point = PlyPoint { position: Vector3::new(1.0, -2.0, 0.5), gray: 77, uncertainty: 0.25 };
        write_ply(&path, &[point; 2]).unwrap();
        let bytes = std::fs::read(&path).unwrap();
        let (header, body) = bytes.split_at(bytes.len() - 2 * 19);
        let header = str::from_utf8(header).unwrap();
        assert!(header.contains("element vertex 2\n") && header.ends_with("float uncertainty\nend_header\n"));
        assert_eq!(body[19..], [0, 0, 128, 63, 0, 0, 0, 192, 0, 0, 0, 63, 77, 77, 77, 0, 0, 128, 62]);

        assert!(write_ply(&path, &[PlyPoint { position: Vector3::repeat(f64::NAN), ..point }]).is_err());
        assert_eq!(std::fs::read(&path).unwrap(), bytes);
    }
}
