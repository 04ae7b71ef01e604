//! What holds the keyframes besides their images.

use nalgebra::{DMatrix, DVector, Matrix3, Matrix3x6, Matrix6, SMatrix, SVector, Vector3, Vector6};
use p2u_ba::{Factor, Linearized, Loss, Values, Variable};
use p2u_geometry::{Se3, skew};

pub(crate) enum Hold {
    /// A point in a keyframe's frame is at a position. The loss is Cauchy's, of this width.
    Position { pose: usize, point: Vector3<f64>, position: Vector3<f64>, whitening: Vector3<f64>, width: f64 },
    /// A direction in a keyframe's frame is z.
    Upright { pose: usize, up: Vector3<f64>, sigma: f64 },
    /// Two keyframes are so far apart.
    Distance { poses: [usize; 2], length: f64, sigma: f64 },
    /// Two keyframes are of one rig.
    Rigid { poses: [usize; 2], first_from_second: Se3, whitening: Vector6<f64> },
}

/// A point of a camera's frame in the world, and its derivative by the pose.
fn in_world(camera_from_world: &Se3, point: &Vector3<f64>) -> (Vector3<f64>, Matrix3x6<f64>) {
    let (inverse, mut jacobian) = (camera_from_world.inverse(), Matrix3x6::zeros());
    jacobian.fixed_columns_mut::<3>(0).copy_from(&(inverse.rotation_matrix() * skew(point)));
    jacobian.fixed_columns_mut::<3>(3).copy_from(&-inverse.rotation_matrix());
    (inverse * *point, jacobian)
}

fn linearized<const N: usize>(residual: SVector<f64, N>, by_pose: &[SMatrix<f64, N, 6>]) -> Linearized {
    let jacobian = DMatrix::from_fn(N, 6 * by_pose.len(), |row, column| by_pose[column / 6][(row, column % 6)]);
    (DVector::from_column_slice(residual.as_slice()), jacobian)
}

impl Hold {
    fn at(&self, all: &[Se3]) -> Linearized {
        match *self {
            Self::Position { pose, point, position, whitening, .. } => {
                let ((found, jacobian), whitening) = (in_world(&all[pose], &point), Matrix3::from_diagonal(&whitening));
                linearized(whitening * (found - position), &[whitening * jacobian])
            }
            Self::Upright { pose, up, sigma } => {
                let (found, mut jacobian) = (all[pose].rotation() * Vector3::z(), Matrix3x6::zeros());
                jacobian.fixed_columns_mut::<3>(0).copy_from(&-skew(&found));
                linearized((found - up) / sigma, &[jacobian / sigma])
            }
            Self::Distance { poses, length, sigma } => {
                let [(first, d_first), (second, d_second)] = poses.map(|at| in_world(&all[at], &Vector3::zeros()));
                let along = (first - second).try_normalize(0.0).unwrap_or_default().transpose() / sigma;
                let residual = SVector::from([((first - second).norm() - length) / sigma]);
                linearized(residual, &[along * d_first, -along * d_second])
            }
            Self::Rigid { poses: [first, second], first_from_second, whitening } => {
                let (found, whitening) = (all[first] * all[second].inverse(), Matrix6::from_diagonal(&whitening));
                let residual = whitening * (found * first_from_second.inverse()).log();
                linearized(residual, &[whitening, -whitening * found.adjoint()])
            }
        }
    }
}

impl Factor for Hold {
    fn variables(&self) -> Vec<Variable> {
        let poses = match self {
            Self::Position { pose, .. } | Self::Upright { pose, .. } => std::slice::from_ref(pose),
            Self::Distance { poses, .. } | Self::Rigid { poses, .. } => poses,
        };
        poses.iter().map(|&pose| Variable::Pose(pose as u32)).collect()
    }

    fn linearize(&self, values: Values) -> Linearized {
        self.at(values.camera_from_world)
    }

    fn loss(&self) -> Loss {
        if let Self::Position { width, .. } = self { Loss::Cauchy(*width) } else { Loss::Squared }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn derivatives_match_differences() {
        let all =
            [0.3, -0.8].map(|share| Se3::exp(&(Vector6::new(1.0, -2.0, 0.5, 3.0, 1.0, -4.0) * share).map(f64::sin)));
        let (point, whitening) = (Vector3::new(0.3, -1.0, 2.0), Vector3::new(1.0, 2.0, 3.0));
        for hold in [
            Hold::Position { pose: 0, point, position: Vector3::x(), whitening, width: 1.0 },
            Hold::Upright { pose: 0, up: Vector3::y(), sigma: 0.5 },
            Hold::Distance { poses: [0, 1], length: 1.0, sigma: 0.5 },
            Hold::Rigid {
                poses: [0, 1],
                first_from_second: all[0] * all[1].inverse(),
                whitening: Vector6::repeat(2.0),
            },
        ] {
            let (residual, jacobian) = hold.at(&all);
            for column in 0..jacobian.ncols() {
                let mut moved = all;
                moved[column / 6] = Se3::exp(&Vector6::ith(column % 6, 1e-7)) * all[column / 6];
                assert!(((hold.at(&moved).0 - &residual) / 1e-7 - jacobian.column(column)).norm() < 1e-5);
            }
        }
    }
}
