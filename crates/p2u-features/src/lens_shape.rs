//! How a lens stretches small patches, sampled on a grid.

const IDENTITY: [[f32; 2]; 2] = [[1.0, 0.0], [0.0, 1.0]];
/// Cells along the longer side of the image.
const CELLS: u32 = 96;
/// A lens may stretch without bound, as at the poles of a panorama; a descriptor follows it this far.
const MOST_STRETCH: f32 = 3.0;

/// For each cell of the image, the map from offsets on the tangent plane to pixel offsets.
pub(crate) struct LensShape {
    cell_side: f32,
    columns: usize,
    maps: Vec<[[f32; 2]; 2]>,
}

impl LensShape {
    pub(crate) fn flat() -> LensShape {
        LensShape { cell_side: 1.0, columns: 0, maps: Vec::new() }
    }

    pub(crate) fn sample(width: u32, height: u32, shape: impl Fn(f32, f32) -> [[f32; 2]; 2]) -> LensShape {
        let side = width.max(height).div_ceil(CELLS).max(1);
        let middle = |cell: u32, length: u32| (cell * side + side / 2).min(length - 1) as f32;
        let columns = width.div_ceil(side);
        let cells = (0..height.div_ceil(side)).flat_map(|row| (0..columns).map(move |column| (column, row)));
        let maps = cells.map(|(column, row)| tame(shape(middle(column, width), middle(row, height)))).collect();
        LensShape { cell_side: side as f32, columns: columns as usize, maps }
    }

    /// The map near a full-size position inside the image.
    pub(crate) fn at(&self, x: f32, y: f32) -> [[f32; 2]; 2] {
        let cell = |position: f32| ((position + 0.5) / self.cell_side) as usize;
        self.maps.get(cell(y) * self.columns + cell(x)).copied().unwrap_or(IDENTITY)
    }
}

/// Limits the stretch of a symmetric map with determinant 1, and takes anything unlike one for no stretch.
fn tame(map: [[f32; 2]; 2]) -> [[f32; 2]; 2] {
    let [[a, b], [c, d]] = map;
    let (mean, half_difference) = (0.5 * (a + d), 0.5 * (a - d));
    let spread = (half_difference * half_difference + b * c).sqrt();
    if !(mean > 0.0 && (mean + spread).is_finite()) {
        return IDENTITY;
    }
    if mean + spread <= MOST_STRETCH {
        return map;
    }
    let mean = 0.5 * (MOST_STRETCH + 1.0 / MOST_STRETCH);
    let shrink = (MOST_STRETCH - mean) / spread.max(f32::EPSILON);
    [[mean + shrink * half_difference, shrink * b], [shrink * c, mean - shrink * half_difference]]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn extreme_and_broken_maps_are_tamed() {
        let [[a, b], [c, d]] = tame([[0.05, 0.0], [0.0, 20.0]]);
        assert!((a - 1.0 / 3.0).abs() < 1e-5 && (d - 3.0).abs() < 1e-5 && b == 0.0 && c == 0.0);
        assert_eq!(tame([[f32::NAN, 0.0], [0.0, 1.0]]), IDENTITY);
        assert_eq!(tame([[0.0; 2]; 2]), IDENTITY);
    }

    #[test]
    fn a_position_gets_the_map_from_near_it() {
        let shape = LensShape::sample(828, 251, |x, y| [[1.0 + x / 1000.0, 0.0], [0.0, 1.0 + y / 1000.0]]);
        for (x, y) in [(0.0, 0.0), (827.0, 250.0), (400.3, 17.8)] {
            let map = shape.at(x, y);
            assert!((map[0][0] - 1.0 - x / 1000.0).abs() < 0.005 && (map[1][1] - 1.0 - y / 1000.0).abs() < 0.005);
        }
    }
}
