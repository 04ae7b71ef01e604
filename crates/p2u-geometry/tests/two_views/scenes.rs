//! Synthetic matches between two views.

use nalgebra::{UnitQuaternion, Vector3};
use p2u_geometry::{Random, RayPair, Se3};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Shape {
    /// Points between two distances.
    Cloud(f64, f64),
    /// The plane `normal · p = 1`, up to 8 away.
    Plane([f64; 3]),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Setup {
    /// The least and greatest angle from the axis, in degrees.
    pub(crate) field: (f64, f64),
    /// Pixels a radian.
    pub(crate) focal: f64,
    pub(crate) shape: Shape,
    /// The second camera's centre in the first's frame.
    pub(crate) travel: [f64; 3],
    /// In degrees, about a random axis.
    pub(crate) turn: f64,
    /// In pixels: what is added, and what the pairs claim.
    pub(crate) noise: (f64, f64),
    /// The share of wrong matches. Half are anywhere, and half within 40 px of the right place.
    pub(crate) wrong: f64,
    /// The shares of points that are fixed in the image, at infinity, and pulled off the shape.
    pub(crate) fixed: f64,
    pub(crate) distant: f64,
    pub(crate) clutter: f64,
}

pub(crate) const FISHEYE: Setup = Setup {
    field: (0.0, 95.0),
    focal: 190.0,
    shape: Shape::Cloud(2.0, 6.0),
    travel: [0.0, 0.0, 0.3],
    turn: 5.0,
    noise: (0.5, 0.5),
    wrong: 0.3,
    fixed: 0.0,
    distant: 0.0,
    clutter: 0.0,
};

impl Setup {
    /// The true `second_from_first`, 500 pairs, and the point of each right one.
    pub(crate) fn generate(&self, seed: u64) -> (Se3, Vec<RayPair>, Vec<Option<Vector3<f64>>>) {
        let random = &mut Random::new(seed);
        let rotation = UnitQuaternion::from_scaled_axis(gaussian(random).normalize() * self.turn.to_radians());
        let motion = Se3::new(rotation, Vector3::from(self.travel)).inverse();
        let (noise, sigma) = (self.noise.0 / self.focal, self.noise.1 / self.focal);
        let pair = |_| {
            let point = self.point(random);
            let (fixed, wrong) = (random.uniform() < self.fixed, random.uniform() < self.wrong);
            let mut second = if fixed { point } else { motion * point }.normalize();
            if wrong {
                let nearby = second + Vector3::from_fn(|_, _| random.uniform() - 0.5) * 80.0 / self.focal;
                second = if random.below(2) == 0 { nearby } else { self.point(random) };
            }
            let [first, second] = [point, second].map(|ray| (ray.normalize() + gaussian(random) * noise).normalize());
            (RayPair { first, second, first_sigma: sigma, second_sigma: sigma }, (!fixed && !wrong).then_some(point))
        };
        let (pairs, points) = (0..500).map(pair).unzip();
        (motion, pairs, points)
    }

    fn point(&self, random: &mut Random) -> Vector3<f64> {
        loop {
            let ray = gaussian(random).normalize();
            let range = match self.shape {
                Shape::Cloud(near, far) => near + (far - near) * random.uniform(),
                Shape::Plane(normal) => ray.dot(&Vector3::from(normal)).recip(),
            };
            if (self.field.0..self.field.1).contains(&ray.z.acos().to_degrees()) && (0.0..8.0).contains(&range) {
                let pulled = if random.uniform() < self.clutter { 0.5 + 0.3 * random.uniform() } else { 1.0 };
                return ray * if random.uniform() < self.distant { 1e6 } else { range * pulled };
            }
        }
    }
}

fn gaussian(random: &mut Random) -> Vector3<f64> {
    Vector3::from_fn(|_, _| random.normal())
}
