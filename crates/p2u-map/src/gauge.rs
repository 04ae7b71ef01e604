use crate::{Atlas, MapId};

/// How much of a map's frame is tied to the world. By default nothing is: one camera gives a map up to a similarity.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Gauge {
    /// If its unit is the metre, the standard deviation of that, as a share.
    pub scale_sigma: Option<f64>,
    /// If its z axis points up, the standard deviation of that, in radians.
    pub tilt_sigma: Option<f64>,
}

impl Gauge {
    pub(crate) fn is_sound(&self) -> bool {
        self.scale_sigma.iter().chain(&self.tilt_sigma).all(|sigma| (0.0..1e3).contains(sigma))
    }
}

impl Atlas {
    /// Whether a map is metric and level.
    pub fn gauge(&self, map: MapId) -> Gauge {
        self.gauges.get(&map).copied().unwrap_or_default()
    }
}
