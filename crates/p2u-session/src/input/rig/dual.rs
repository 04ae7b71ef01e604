//! Two fisheyes with no calibration: their circles, and a first guess of the rest.

use super::seam::{Circle, Seam};
use crate::error::{Error, InFile, Result};
use crate::input::{Input, mask};
use crate::source::{Event, Picture, Source};
use image::{GrayImage, imageops};
use p2u_calib::{Calibration, Placement};
use p2u_features::SurroundFinder;
use p2u_slam::Se3;
use p2u_slam::nalgebra::Vector2;

/// So many frames are looked at. Where the input can be read again, they are `STEP` apart.
const FRAMES: usize = 8;
const STEP: usize = 12;

/// Whether a picture is two image circles side by side.
pub(crate) fn shows_two_circles(picture: &Picture) -> bool {
    let Ok(whole) = picture.decode().map(p2u_features::to_gray) else { return false };
    let (width, height) = (whole.width() / 2, whole.height());
    let has_circle =
        |half: u32| circle([&imageops::crop_imm(&whole, half * width, 0, width, height).to_image()]).is_some();
    (0.8..1.25).contains(&(f64::from(width) / f64::from(height))) && has_circle(0) && has_circle(1)
}

/// Gives both cameras a lens, and the second its mount.
pub(super) fn calibrate(input: &mut Input) -> Result {
    let refusal =
        |problem: &str| Error::new(format!("{}: {problem}; give the rig's calibration with --camera", input.name));
    if input.sensors.cameras.len() != 1 {
        return Err(refusal("only a dual fisheye can do without a calibration, and this has more cameras"));
    }
    let pairs = look(&mut input.source);
    let [Some(first), Some(second)] = [0, 1].map(|lens| circle(pairs.iter().map(|pair| &pair[lens]))) else {
        return Err(refusal("only a dual fisheye can do without a calibration, and no two image circles were found"));
    };
    let measured = Seam::find(&pairs, [first, second]);
    let seam = measured.unwrap_or_else(Seam::usual);
    let calibrated = |circle: Circle, blank: &Calibration| -> Result<Calibration> {
        let lens = circle.lens(seam.rim, (blank.camera.width(), blank.camera.height())).in_file(input.name.as_ref())?;
        let mut calibration = Calibration::new(lens).within_circle(circle.centre.into(), circle.radius);
        calibration.placement.is_nominal = true;
        Ok(calibration)
    };
    let other = &mut input.sensors.cameras[0];
    (input.calibration, other.calibration) =
        (calibrated(first, &input.calibration)?, calibrated(second, &other.calibration)?);
    for (mask, calibration) in [(&mut input.mask, &input.calibration), (&mut other.mask, &other.calibration)] {
        mask::apply(mask, calibration);
    }
    other.camera_from_first =
        Se3::new(seam.second_from_first.inverse(), Placement::back_to_back().translation()).inverse();
    input.suggested_lens = Some(input.calibration.camera.clone());

    let degrees = 2.0 * seam.rim.to_degrees();
    let roll = seam.second_from_first.angle_to(&Seam::usual().second_from_first).to_degrees();
    let found = match measured {
        Some(_) => format!("their rims match as lenses of {degrees:.0}°, {roll:.1}° from upright and back to back"),
        None => format!(
            "their rims do not match, so they are taken to be lenses of {degrees:.0}°, upright and back to back"
        ),
    };
    input
        .notices
        .push(format!("found two image circles of {:.0} and {:.0} px radius; {found}", first.radius, second.radius));
    Ok(())
}

fn circle<'a>(images: impl IntoIterator<Item = &'a GrayImage>) -> Option<Circle> {
    let mut images = images.into_iter().peekable();
    let (width, height) = images.peek()?.dimensions();
    let mut finder = SurroundFinder::new(width, height);
    images.for_each(|image| finder.add(image));
    finder.circle().map(|(centre, radius)| Circle { centre: Vector2::from(centre).cast(), radius: radius.into() })
}

/// Both lenses' images in some early frames. Frames that come only once are put back.
fn look(source: &mut Source) -> Vec<[GrayImage; 2]> {
    let pair = |event: &Event<Picture>| {
        let Event::Frame(_, picture) = event else { return None };
        let lens = |camera| picture.of_camera(camera)?.decode().ok().map(p2u_features::to_gray);
        Some([lens(0)?, lens(1)?])
    };
    if let Some(events) = source.replay.as_ref().and_then(|replay| replay().ok()) {
        return events.step_by(STEP).take(FRAMES).filter_map(|event| pair(&event)).collect();
    }
    let waiting: Vec<_> = source.events.by_ref().take(FRAMES).collect();
    let pairs = waiting.iter().filter_map(pair).collect();
    source.put_back(waiting);
    pairs
}
