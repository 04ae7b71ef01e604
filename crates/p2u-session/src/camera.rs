//! What a run knows of its camera in the end, in figures and in words.

use crate::finished::Finished;
use p2u_calib::Calibration;
use p2u_slam::{Atlas, Camera};
use serde::Serialize;
use std::fmt;

/// So many points' pixels tell how far a lens has moved.
const SAMPLED_POINTS: usize = 2000;
const PARAMETERS_A_LINE: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LensOrigin {
    Given,
    Refined,
    Found,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
enum ReadoutOrigin {
    Given,
    Estimated,
    /// No rolling shutter was found, or none was looked for.
    Assumed,
}

#[derive(Debug, Serialize)]
struct Parameter {
    name: String,
    value: f64,
    sigma: Option<f64>,
}

/// It displays as lines for the terminal.
#[derive(Debug, Serialize)]
pub(crate) struct CameraSummary {
    model: &'static str,
    width: u32,
    height: u32,
    pub origin: LensOrigin,
    parameters: Vec<Parameter>,
    /// Of a refined lens from the given one: a root mean square over the pixels at which points were seen.
    pub moved_px: Option<f64>,
    readout_s: f64,
    readout_sigma_s: Option<f64>,
    readout_origin: ReadoutOrigin,
    stabilised: bool,
    zoomed: bool,
}

impl CameraSummary {
    /// Of the rig's camera `number`.
    pub(crate) fn of(finished: &Finished, number: usize) -> Self {
        let Finished { outcome, is_calibrated, settings, .. } = finished;
        let (calibration, estimate) = (finished.given(number), &outcome.cameras[number]);
        let (camera, crop_spread) = (&estimate.camera, estimate.crop_spread);
        let origin = match (is_calibrated, camera.lens != calibration.camera) {
            (false, _) => LensOrigin::Found,
            (true, true) => LensOrigin::Refined,
            (true, false) => LensOrigin::Given,
        };
        let known = |sigma: f64| (sigma > 0.0).then_some(sigma);
        let lens = &camera.lens;
        let parameters = lens.parameter_roles().into_iter().zip(lens.parameters()).zip(camera.lens_sigmas());
        let parameters = parameters.map(|(((name, _), value), sigma)| Parameter { name, value, sigma: known(sigma) });
        let refined = Some(lens).filter(|_| origin == LensOrigin::Refined);
        Self {
            model: lens.model_name(),
            width: lens.width(),
            height: lens.height(),
            origin,
            parameters: parameters.collect(),
            moved_px: refined.and_then(|lens| distance(&calibration.camera, lens, &outcome.atlas)),
            readout_s: camera.readout,
            readout_sigma_s: known(camera.readout_sigma),
            readout_origin: match settings.readout.or(calibration.readout_time) {
                Some(_) => ReadoutOrigin::Given,
                None if camera.readout != 0.0 => ReadoutOrigin::Estimated,
                None => ReadoutOrigin::Assumed,
            },
            stabilised: crop_spread.x > 0.0,
            zoomed: crop_spread.z > 0.0,
        }
    }

    /// Whether the run knows anything that its calibration did not say.
    pub(crate) fn is_news(&self) -> bool {
        self.origin != LensOrigin::Given || self.readout_origin == ReadoutOrigin::Estimated
    }

    /// Whether a map has measured the lens, or it has nothing to measure.
    pub(crate) fn is_measured(&self) -> bool {
        self.parameters.is_empty() || self.parameters.iter().any(|parameter| parameter.sigma.is_some())
    }

    /// The calibration that the run started from, with this camera in it.
    pub(crate) fn calibration(&self, finished: &Finished, number: usize) -> Calibration {
        let mut calibration = finished.given(number).clone();
        calibration.camera = finished.outcome.cameras[number].camera.lens.clone();
        calibration.readout_time = (self.readout_origin != ReadoutOrigin::Assumed).then_some(self.readout_s);
        if self.origin != LensOrigin::Given {
            calibration.standard_deviations.clear();
        }
        let lens = self.parameters.iter().map(|parameter| (parameter.name.as_str(), parameter.sigma));
        let sigmas = lens.chain([("readout_time", self.readout_sigma_s)]);
        calibration.standard_deviations.extend(sigmas.filter_map(|(name, sigma)| Some((name.to_owned(), sigma?))));
        calibration
    }

    /// Labelled lines for the report.
    pub(crate) fn rows(&self) -> Vec<(String, String)> {
        let steady = "no stabilisation or zoom was found";
        let words =
            [("Lens", self.lens()), ("Shutter", self.shutter()), ("Image", self.change().unwrap_or(steady).into())];
        let parameters = self.parameters.iter().map(|it| (it.name.clone(), with_sigma(it.value, it.sigma)));
        words.into_iter().map(|(label, text)| (label.to_owned(), text)).chain(parameters).collect()
    }

    /// For the report's head: a label, how sure the focal length is, and a remark.
    pub(crate) fn figure(&self) -> [String; 3] {
        let focal = self.parameters.iter().find(|it| it.name == "fx" || it.name == "a11");
        let doubt = focal.and_then(|it| Some(100.0 * it.sigma? / it.value.abs()));
        let origin = match self.origin {
            LensOrigin::Given => "given",
            LensOrigin::Refined => "refined",
            LensOrigin::Found if self.is_measured() => "found",
            LensOrigin::Found => "guessed",
        };
        ["Lens".into(), origin.into(), doubt.map_or(self.model.into(), |doubt| format!("focal length ± {doubt:.2}%"))]
    }

    pub(crate) fn lens(&self) -> String {
        let origin = match self.origin {
            LensOrigin::Given => "as given",
            LensOrigin::Refined => "refined",
            LensOrigin::Found if self.is_measured() => "found from the frames",
            LensOrigin::Found => "guessed from the frames, to an unknown accuracy",
        };
        format!("{}, {}x{}, {origin}", self.model, self.width, self.height)
    }

    fn shutter(&self) -> String {
        let time = with_sigma(1e3 * self.readout_s, self.readout_sigma_s.map(|sigma| 1e3 * sigma));
        match self.readout_origin {
            ReadoutOrigin::Assumed => "taken to be global".into(),
            ReadoutOrigin::Given if self.readout_s == 0.0 => "global, as given".into(),
            ReadoutOrigin::Given => format!("rolling, read out in {time} ms, as given"),
            ReadoutOrigin::Estimated => format!("rolling, read out in {time} ms, estimated"),
        }
    }

    fn change(&self) -> Option<&'static str> {
        match (self.stabilised, self.zoomed) {
            (true, true) => Some("stabilised and zoomed, so each frame has its own centre and magnification"),
            (true, false) => Some("stabilised, so each frame has its own centre"),
            (false, true) => Some("zoomed, so each frame has its own magnification"),
            (false, false) => None,
        }
    }
}

impl fmt::Display for CameraSummary {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "Lens       {}", self.lens())?;
        let estimated = self.parameters.iter().filter(|parameter| parameter.sigma.is_some());
        let estimated: Vec<_> = estimated.map(|it| format!("{} {}", it.name, with_sigma(it.value, it.sigma))).collect();
        estimated.chunks(PARAMETERS_A_LINE).try_for_each(|line| writeln!(f, "           {}", line.join(", ")))?;
        writeln!(f, "Shutter    {}", self.shutter())?;
        self.change().map_or(Ok(()), |change| writeln!(f, "Image      {change}"))
    }
}

/// The root mean square of how far `second` moves the rays that `first` has where the atlas's points were seen.
fn distance(first: &Camera, second: &Camera, atlas: &Atlas) -> Option<f64> {
    let points = atlas.points().step_by(1 + atlas.points().count() / SAMPLED_POINTS);
    let pixels = points.filter_map(|(_, point)| Some(point.observations().first()?.pixel.cast::<f64>()));
    let moves = pixels.filter_map(|pixel| Some((second.project(&first.unproject(&pixel)?)? - pixel).norm_squared()));
    let (sum, count) = moves.fold((0.0, 0.0), |(sum, count), squared| (sum + squared, count + 1.0));
    (count > 0.0).then(|| f64::sqrt(sum / count))
}

/// To the second digit of the standard deviation, or else to six or seven digits.
pub(crate) fn with_sigma(value: f64, sigma: Option<f64>) -> String {
    let Some(sigma) = sigma else { return format!("{:?}", value as f32) };
    match (1.0 - sigma.log10().floor()).max(0.0) as usize {
        decimals @ 0..=7 => format!("{value:.decimals$} ± {sigma:.decimals$}"),
        _ => format!("{value:.3e} ± {sigma:.1e}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_has_the_digits_that_its_deviation_allows() {
        let written = [(190.123_456, Some(0.314)), (1500.4, Some(120.0)), (2.5e-9, Some(3e-11)), (0.1 + 0.2, None)];
        let expected = ["190.12 ± 0.31", "1500 ± 120", "2.500e-9 ± 3.0e-11", "0.3"];
        assert_eq!(written.map(|(value, sigma)| with_sigma(value, sigma)), expected);
    }
}
