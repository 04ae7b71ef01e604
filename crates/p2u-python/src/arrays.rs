//! Numbers to and from the bytes of NumPy arrays.

use crate::error;
use p2u_slam::Se3;
use p2u_slam::nalgebra::{Matrix4, Rotation3, SVector, UnitQuaternion};
use pyo3::PyResult;

pub(crate) fn bytes(numbers: impl IntoIterator<Item = f64>) -> Vec<u8> {
    numbers.into_iter().flat_map(f64::to_ne_bytes).collect()
}

pub(crate) fn rows<const N: usize>(bytes: &[u8]) -> impl Iterator<Item = SVector<f64, N>> {
    bytes.as_chunks().0.as_chunks::<N>().0.iter().map(|row| row.map(f64::from_ne_bytes).into())
}

/// A 4×4 matrix by rows.
pub(crate) fn matrix(pose: &Se3) -> [f64; 16] {
    let matrix: Matrix4<f64> = pose.rotation().to_homogeneous().append_translation(&pose.translation());
    std::array::from_fn(|at| matrix[(at / 4, at % 4)])
}

/// From a 4×4 matrix by rows.
pub(crate) fn pose(bytes: &[u8]) -> PyResult<Se3> {
    let given = Matrix4::from_row_slice(rows::<16>(bytes).next().unwrap_or_else(SVector::zeros).as_slice());
    let rotation = Rotation3::from_matrix_unchecked(given.fixed_view::<3, 3>(0, 0).into());
    let mut rotation = UnitQuaternion::from(rotation);
    rotation.renormalize();
    let pose = Se3::new(rotation, given.fixed_view::<3, 1>(0, 3).into());
    let is_rigid = (Matrix4::from_row_slice(&matrix(&pose)) - given).norm() < 1e-3;
    is_rigid.then_some(pose).ok_or_else(|| error::input("a mount must be a rigid transform"))
}

/// The timestamps, and the poses as matrices.
pub(crate) fn trajectory(poses: impl IntoIterator<Item = (i64, Se3)>) -> (Vec<i64>, Vec<u8>) {
    let (timestamps, poses): (_, Vec<_>) = poses.into_iter().unzip();
    (timestamps, bytes(poses.iter().flat_map(matrix)))
}
