//! How a map was placed and how sure that is, for `summary.json` and for the terminal.

use p2u_io::Geodetic;
use p2u_place::{Ground, Placed, Vertical};
use serde::Serialize;
use std::fmt;

/// In degrees, and as a share: past these, the user is told that the vertical or the scale is a guess.
const VAGUE_TILT: f64 = 5.0;
const VAGUE_SCALE: f64 = 0.1;

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Placement {
    origin: Option<Origin>,
    /// Of the file's own frame, if the map's origin is not the file's.
    pub(super) origin_m: Option<[f64; 3]>,
    /// As a share. `None` if the map is not in metres.
    pub(super) scale_sigma: Option<f64>,
    pub(super) tilt_sigma_deg: f64,
    heading_sigma_deg: Option<f64>,
    positions: Option<Fit>,
    vertical: Option<Level>,
    ground: Option<Floor>,
}

#[derive(Clone, Debug, Serialize)]
struct Origin {
    latitude: f64,
    longitude: f64,
    altitude: f64,
}

#[derive(Clone, Debug, Serialize)]
struct Fit {
    used: usize,
    outliers: usize,
    misfit_m: f64,
    rigid_misfit_m: f64,
    clock_offset_s: f64,
    antenna_m: [f64; 3],
    open_axis: Option<[f64; 3]>,
    strained: bool,
}

#[derive(Clone, Debug, Serialize)]
struct Level {
    sigma_deg: f64,
    surfaces: usize,
    sign_guessed: bool,
}

#[derive(Clone, Debug, Serialize)]
struct Floor {
    share: f64,
    variation: f64,
}

impl Placement {
    pub(super) fn set_vertical(&mut self, vertical: &Vertical) {
        let sigma_deg = vertical.sigma.to_degrees();
        self.vertical = Some(Level { sigma_deg, surfaces: vertical.surfaces, sign_guessed: vertical.is_sign_guessed });
    }

    pub(super) fn set_ground(&mut self, ground: &Ground) {
        self.ground = Some(Floor { share: ground.share, variation: ground.variation });
    }

    pub(super) fn set_positions(&mut self, placed: &Placed, origin: Option<Geodetic>, offset: i64, antenna: [f64; 3]) {
        self.origin =
            origin.map(|Geodetic { latitude, longitude, altitude, .. }| Origin { latitude, longitude, altitude });
        (self.scale_sigma, self.tilt_sigma_deg) = (Some(placed.scale_sigma), placed.tilt_sigma.to_degrees());
        self.heading_sigma_deg = Some(placed.heading_sigma.to_degrees());
        self.positions = Some(Fit {
            used: placed.fixes,
            outliers: placed.outliers,
            misfit_m: placed.misfit,
            rigid_misfit_m: placed.rigid_misfit,
            clock_offset_s: offset as f64 / 1e9,
            antenna_m: antenna,
            open_axis: placed.open_axis.map(Into::into),
            strained: placed.is_strained,
        });
    }

    pub(crate) fn origin(&self) -> Option<Geodetic> {
        self.origin.as_ref().and_then(|origin| Geodetic::new(origin.latitude, origin.longitude, origin.altitude))
    }

    /// Where it is less than the user would expect.
    pub(super) fn notices(&self) -> Vec<String> {
        let (fit, level) = (self.positions.as_ref(), self.vertical.as_ref());
        let open = fit.filter(|fit| fit.open_axis.is_some()).map(|_| {
            let remedy = if level.is_some() { "; the camera's motion and the scene have set it" } else { "" };
            format!(
                "the positions lie along one line, within their error, and leave the rotation about it open{remedy}"
            )
        });
        let strained = fit.filter(|fit| fit.strained).map(|_| {
            "the images disagree with the positions, which were given less weight; check --antenna and --positions-offset".into()
        });
        let sign = level.filter(|level| level.sign_guessed).map(|_| {
            "the image's top does not point up, so the map may be upside down; --camera-up settles that".into()
        });
        let tilt = (level.is_some() && self.tilt_sigma_deg > VAGUE_TILT)
            .then(|| format!("the vertical is known only to {:.0}°", self.tilt_sigma_deg));
        let scale = self.scale_sigma.filter(|&sigma| sigma > VAGUE_SCALE);
        let scale = scale.map(|sigma| format!("the scale is known only to {:.0} %", 100.0 * sigma));
        let shift =
            self.origin_m.map(|[x, y, z]| format!("the map's origin is at {x}, {y}, {z} in the positions' frame"));
        [open, strained, sign, tilt, scale, shift].into_iter().flatten().collect()
    }

    /// Labelled lines.
    pub(crate) fn rows(&self) -> Vec<(&'static str, String)> {
        let frame = match (&self.origin, &self.positions) {
            (Some(Origin { latitude, longitude, altitude }), _) => {
                format!("east, north and up from {latitude:.8}°, {longitude:.8}°, {altitude:.2} m")
            }
            (None, Some(_)) => "in the positions' frame".into(),
            (None, None) if self.ground.is_some() => "z up from the ground".into(),
            (None, None) => "z up".into(),
        };
        let doubts = [
            self.scale_sigma.map(|sigma| format!("metres ± {:.2} %", 100.0 * sigma)),
            Some(format!("tilt ± {:.2}°", self.tilt_sigma_deg)),
            self.heading_sigma_deg.map(|sigma| format!("heading ± {sigma:.2}°")),
        ];
        let doubts = doubts.into_iter().flatten().collect::<Vec<_>>().join(", ");
        let fit = self.positions.as_ref().map(|Fit { used, outliers, misfit_m, rigid_misfit_m, .. }| {
            let outliers = p2u_files::count(*outliers, "outlier");
            format!(
                "{used} with {outliers}, {misfit_m:.3} m from the path (median; {rigid_misfit_m:.3} m before adjusting)"
            )
        });
        [("Placed", format!("{frame}; {doubts}"))].into_iter().chain(fit.map(|text| ("Positions", text))).collect()
    }
}

impl fmt::Display for Placement {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.rows().iter().try_for_each(|(label, text)| writeln!(f, "{label:10} {text}"))
    }
}
