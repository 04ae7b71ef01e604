//! What OCamCalib and camodocal share: a forward polynomial, which defines the lens, and a fitted inverse.

use std::f64::consts::FRAC_PI_2;

use super::Draft;

pub(super) const MAX_TERMS: usize = 64;

/// In pixels. Sound files agree to a fraction of this.
const AGREEMENT: f64 = 2.0;

/// `matrix` takes the ideal sensor point to (column, row), and is given row by row.
pub(super) fn draft(
    forward: &[f64],
    inverse: &[f64],
    centre: [f64; 2],
    matrix: [f64; 4],
    size: Option<(u32, u32)>,
) -> Draft {
    // Neither format gives valid radii; the camera cuts this one down to its image.
    let radii = [0.0, 1e9];
    let mut draft = Draft::new("taylor", [&centre[..], &matrix, &radii, forward].concat(), size);
    if inverse.iter().any(|&term| term != 0.0) {
        let reach = size.map_or(centre[0].min(centre[1]), |(width, height)| 0.5 * f64::from(width.min(height)));
        draft.warnings.extend(damage(forward, inverse, reach));
    }
    draft
}

/// The inverse is not used to project, but it is a second copy of the lens, and so shows up a slip in either.
fn damage(forward: &[f64], inverse: &[f64], reach: f64) -> Option<String> {
    let error = disagreement(forward, inverse, reach);
    if error <= AGREEMENT {
        return None;
    }
    let mended_by = (0..forward.len()).find(|&power| {
        let mut flipped = forward.to_vec();
        flipped[power] = -flipped[power];
        disagreement(&flipped, inverse, reach) <= AGREEMENT
    });
    let advice = match mended_by {
        Some(power) => format!("they agree if the sign of the forward term p{power} is changed"),
        None => "only the forward one is used".to_owned(),
    };
    Some(format!(
        "the forward and inverse polynomials disagree by up to {error:.1} px, so the file may be damaged; {advice}"
    ))
}

/// The largest difference at middling radii: an inverse is often a poor fit near the axis and at the rim.
fn disagreement(forward: &[f64], inverse: &[f64], reach: f64) -> f64 {
    let evaluate = |terms: &[f64], x: f64| terms.iter().rev().fold(0.0, |sum, term| sum * x + term);
    let error_at =
        |radius: f64| (evaluate(inverse, radius.atan2(-evaluate(forward, radius)) - FRAC_PI_2) - radius).abs();
    (30..=90).map(|percent| error_at(reach * f64::from(percent) / 100.0)).fold(0.0, f64::max)
}
