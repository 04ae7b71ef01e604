//! The ways in which a lens may be wrong.
//!
//! A lens's own parameters nearly repeat each other, and mean different things in each model. A mode is a mix of them
//! that moves the image in a way that no earlier mode does, so a prior on modes means the same for every model.

use nalgebra::{DMatrix, DVector, Vector2};
use p2u_camera::{Camera, Role};

/// How far a lens is believed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LensPrior {
    /// It was calibrated, if perhaps on another unit of the same camera.
    Calibrated,
    /// It is a guess from the image's shape or a few matches.
    Guessed,
}

/// Standard deviations of how far each kind of mode moves the pixels, as shares of their distance from their middle.
struct Spread {
    zoom: f64,
    aspect: f64,
    centre: f64,
    first_radial: f64,
    tangential: f64,
}

/// Each radial mode is this much smaller than the one before.
const RADIAL_DECAY: f64 = 0.3;
/// No mode may need more than this many times the change of its own parameter that would move the pixels as far.
/// Beyond that the parameters only cancel, and do so linearly over a tiny range.
const MOST_CANCELLATION: f64 = 300.0;

impl LensPrior {
    fn spread(self) -> Spread {
        match self {
            Self::Calibrated => {
                Spread { zoom: 0.02, aspect: 0.001, centre: 0.02, first_radial: 0.005, tangential: 3e-4 }
            }
            Self::Guessed => Spread { zoom: 0.3, aspect: 0.001, centre: 0.04, first_radial: 0.03, tangential: 3e-4 },
        }
    }
}

/// The lenses near one lens, by coordinates that are independent under the prior and have unit variance.
#[derive(Clone, Debug)]
pub struct LensModes {
    origin: Camera,
    d_parameters_d_modes: DMatrix<f64>,
}

impl LensModes {
    /// No lens has more modes than this.
    pub const MOST: usize = 9;

    /// The modes of `lens`, judged by what they do to `pixels`, which should cover the part of the image that is used.
    pub fn new(lens: &Camera, pixels: &[Vector2<f64>], prior: LensPrior) -> Self {
        let (parameters, roles, spread) = (lens.parameters(), lens.parameter_roles(), prior.spread());
        let (flow, radius) = flow(lens, pixels);
        let scaling = |across: f64, down: f64| {
            DVector::from_fn(parameters.len(), |index, _| match roles[index].1 {
                Role::ScaleX => across * parameters[index],
                Role::ScaleY => down * parameters[index],
                _ => 0.0,
            })
        };
        let with_role = |role: Role| {
            let indices = roles.iter().enumerate().filter(move |(_, (_, other))| *other == role);
            indices.map(|(index, _)| DVector::from_fn(parameters.len(), |row, _| f64::from(row == index)))
        };
        let mut wanted: Vec<(DVector<f64>, f64)> = with_role(Role::Centre).map(|axis| (axis, spread.centre)).collect();
        wanted.push((scaling(1.0, 1.0), spread.zoom));
        wanted.extend(
            with_role(Role::Radial).zip(0..).map(|(axis, i)| (axis, spread.first_radial * RADIAL_DECAY.powi(i))),
        );
        wanted.extend(with_role(Role::Tangential).map(|axis| (axis, spread.tangential)));
        // Last, so that no other mode has a share of it: pixels are square to a part in a thousand.
        wanted.push((scaling(1.0, -1.0), spread.aspect));

        // Gram and Schmidt's method, on what the changes do to the pixels.
        let (mut units, mut modes): (Vec<DVector<f64>>, Vec<DVector<f64>>) = (Vec::new(), Vec::new());
        for (mut change, share) in wanted {
            let alone = (&flow * &change).norm();
            for unit in &units {
                change -= unit * (&flow * unit).dot(&(&flow * &change));
            }
            let left = (&flow * &change).norm();
            if left > 1e-6 * alone {
                modes.push(&change * (share * radius / left.max(alone / MOST_CANCELLATION)));
                units.push(change / left);
            }
        }
        let d_parameters_d_modes = DMatrix::from_fn(parameters.len(), modes.len(), |row, mode| modes[mode][row]);
        Self { origin: lens.clone(), d_parameters_d_modes }
    }

    /// A row for each of [`Camera::parameters`], and a column for each mode.
    pub fn d_parameters_d_modes(&self) -> &DMatrix<f64> {
        &self.d_parameters_d_modes
    }

    /// The lens at these coordinates, of which any beyond the last mode are ignored. `None` if it is no valid lens.
    pub fn lens_at(&self, coordinates: &[f64]) -> Option<Camera> {
        let mut parameters = DVector::from_vec(self.origin.parameters());
        for (mode, &coordinate) in self.d_parameters_d_modes.column_iter().zip(coordinates) {
            parameters += mode * coordinate;
        }
        let lens = &self.origin;
        Camera::from_parameters(lens.model_name(), parameters.as_slice(), lens.width(), lens.height()).ok()
    }
}

/// The pixels' derivatives by the parameters, scaled so that a norm is a root mean square. Also their root mean
/// square distance from their middle.
fn flow(lens: &Camera, pixels: &[Vector2<f64>]) -> (DMatrix<f64>, f64) {
    let mut columns = vec![Vector2::zeros(); lens.parameters().len()];
    let (mut flow, count) = (DMatrix::zeros(2 * pixels.len(), columns.len()), pixels.len().max(1) as f64);
    for (index, pixel) in pixels.iter().enumerate() {
        if lens.unproject(pixel).and_then(|ray| lens.project_with_parameter_jacobian(&ray, &mut columns)).is_some() {
            for (parameter, column) in columns.iter().enumerate() {
                flow.fixed_view_mut::<2, 1>(2 * index, parameter).copy_from(&(column / count.sqrt()));
            }
        }
    }
    let middle = pixels.iter().sum::<Vector2<f64>>() / count;
    (flow, (pixels.iter().map(|pixel| (pixel - middle).norm_squared()).sum::<f64>() / count).sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn modes_move_the_pixels_independently_and_by_their_prior_in_every_model() {
        let lenses: [(&str, &[f64], usize); 4] = [
            ("pinhole", &[300.0, 300.0, 200.0, 150.0, -0.1, 0.0, 0.0, 0.0], 9),
            ("kannala-brandt", &[130.0, 130.0, 200.0, 150.0, 0.0, 0.0, 0.0, 0.0], 8),
            ("taylor", &[200.0, 150.0, 1.0, 0.0, 0.0, 1.0, 0.0, 1e3, -130.0, 0.0, 2e-3, 0.0, 0.0], 7),
            ("equirectangular", &[], 0),
        ];
        let pixels: Vec<_> = (0..300).map(|i| Vector2::new(i % 20 * 20 + 10, i / 20 * 20 + 10).cast()).collect();
        for (model, parameters, count) in lenses {
            let lens = Camera::from_parameters(model, parameters, 400, 300).unwrap();
            let modes = LensModes::new(&lens, &pixels, LensPrior::Calibrated);
            assert_eq!(modes.d_parameters_d_modes().ncols(), count, "{model}");
            let moves = |mode: usize| {
                let other = modes.lens_at(&Vec::from_iter((0..9).map(|i| 1e-3 * f64::from(i == mode)))).unwrap();
                let shift = |pixel: &Vector2<f64>| other.project(&lens.unproject(pixel).unwrap()).unwrap() - pixel;
                DVector::from_vec(pixels.iter().flat_map(|pixel| <[f64; 2]>::from(shift(pixel) * 1e3)).collect())
            };
            for (first, second) in (0..count).flat_map(|first| (0..first).map(move |second| (first, second))) {
                assert!(moves(first).normalize().dot(&moves(second).normalize()).abs() < 1e-2, "{model}");
            }
            // The pixels are 144 from their middle, and the zoom is good to 2%.
            assert!(count == 0 || (moves(2).norm() / 300f64.sqrt() - 2.88).abs() < 0.02, "{model}");
        }
    }
}
