//! Circles, and fitting them to points.

#[derive(Clone, Copy, Debug)]
pub(super) struct Circle {
    pub(super) centre: [f32; 2],
    pub(super) radius: f32,
}

impl Circle {
    /// The same circle in an image with `factor` times as many pixels a side.
    pub(super) fn enlarged(&self, factor: f32) -> Circle {
        Circle { centre: self.centre.map(|position| (position + 0.5) * factor - 0.5), radius: self.radius * factor }
    }

    #[inline]
    pub(super) fn contains(&self, [x, y]: [f32; 2]) -> bool {
        (x - self.centre[0]).powi(2) + (y - self.centre[1]).powi(2) <= self.radius * self.radius
    }

    #[inline]
    pub(super) fn distance_from_centre(&self, [x, y]: [f32; 2]) -> f32 {
        ((x - self.centre[0]).powi(2) + (y - self.centre[1]).powi(2)).sqrt()
    }

    /// Least squares on squared distances, which is exact for three points. `None` if they lie on a line.
    pub(super) fn fit(points: &[[f32; 2]]) -> Option<Circle> {
        let count = points.len() as f64;
        let mean = [0, 1].map(|axis| points.iter().map(|point| f64::from(point[axis])).sum::<f64>() / count);
        let [mut xx, mut xy, mut yy, mut xr, mut yr] = [0.0; 5];
        for point in points {
            let (x, y) = (f64::from(point[0]) - mean[0], f64::from(point[1]) - mean[1]);
            let half_squared = 0.5 * (x * x + y * y);
            [xx, xy, yy, xr, yr] = [xx + x * x, xy + x * y, yy + y * y, xr + x * half_squared, yr + y * half_squared];
        }
        let determinant = xx * yy - xy * xy;
        (determinant > 1e-6 * (xx + yy).powi(2)).then(|| {
            let (x, y) = ((xr * yy - yr * xy) / determinant, (yr * xx - xr * xy) / determinant);
            let radius = (x * x + y * y + (xx + yy) / count).sqrt() as f32;
            Circle { centre: [(x + mean[0]) as f32, (y + mean[1]) as f32], radius }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_points_give_their_circle_and_a_line_gives_none() {
        let circle = Circle::fit(&[[13.0, 24.0], [5.0, 20.0], [14.0, 17.0]]).unwrap();
        assert!(circle.distance_from_centre([10.0, 20.0]) < 1e-4 && (circle.radius - 5.0).abs() < 1e-4);
        assert!(Circle::fit(&[[0.0, 0.0], [1.0, 2.0], [2.0, 4.0]]).is_none());
        assert!(Circle::fit(&[]).is_none());
    }
}
