//! From a path to a calibration that fits the images.

use std::path::Path;

use p2u_camera::Camera;

use crate::error::{CalibError, Problem, Result, quoted};
use crate::formats::{self, Draft, Request};
use crate::{Calibration, LoadOptions, Placement, syntax};

const MOST_CAMERAS: usize = 32;

/// Loads a calibration file of any known format, recognised by its content.
///
/// The path `equirectangular`, where no file has that name, stands for a full sphere of `options.image_size`.
///
/// A file may have up to 4 MiB, 32 levels of nesting, and 250,000 values with its aliases expanded.
pub fn load(path: &Path, options: &LoadOptions) -> std::result::Result<Calibration, CalibError> {
    load_with(path, options, |request| {
        if path.as_os_str().eq_ignore_ascii_case("equirectangular") && !path.is_file() {
            let size = options.image_size.ok_or(Problem::NeedsImageSize)?;
            return Ok(("no file", Draft::new("equirectangular", Vec::new(), Some(size))));
        }
        formats::read(&syntax::read_bytes(path)?, request)
    })
}

/// The placement of each camera in a file, for which the images' size need not be known.
///
/// Only the first 32 are listed. What is wrong with the file is left for [`load`] to say.
pub fn placements(path: &Path) -> Vec<Placement> {
    let Ok(bytes) = syntax::read_bytes(path) else { return Vec::new() };
    let read = |index: usize| {
        let options = LoadOptions { camera_index: Some(index), ..LoadOptions::default() };
        let request = Request::new(&options, None, path.parent().unwrap_or(path));
        let found = formats::read(&bytes, &request).ok();
        (found.map(|(_, draft)| draft.placement).unwrap_or_default(), request.other_cameras())
    };
    let other_cameras = read(0).1.min(MOST_CAMERAS - 1);
    (0..=other_cameras).map(|index| Placement { other_cameras, ..read(index).0 }).collect()
}

/// Checks what `read` finds in `path`, and fits it to the images. `read` also names the format.
pub(crate) fn load_with(
    path: &Path,
    options: &LoadOptions,
    read: impl FnOnce(&Request) -> Result<(&'static str, Draft)>,
) -> std::result::Result<Calibration, CalibError> {
    settle(path, options, read).map_err(|problem| CalibError { path: path.to_owned(), problem })
}

fn settle(
    path: &Path,
    options: &LoadOptions,
    read: impl FnOnce(&Request) -> Result<(&'static str, Draft)>,
) -> Result<Calibration> {
    let model = options.model.as_deref().map(requested_model).transpose()?;
    let request = Request::new(options, model, path.parent().unwrap_or(path));
    let (format, draft) = read(&request)?;
    if let Some(asked) = model.filter(|&asked| asked != draft.model) {
        return Err(Problem::ModelMismatch { asked, found: draft.model });
    }

    let (width, height) = draft.size.or(options.image_size).ok_or(Problem::NeedsImageSize)?;
    let mut calibration = Calibration {
        body_from_camera: draft.body_from_camera,
        placement: Placement { other_cameras: request.other_cameras(), ..draft.placement },
        readout_time: draft.readout_time,
        standard_deviations: draft.standard_deviations,
        notices: draft.notices,
        format,
        mask: draft.mask,
        ..Calibration::new(Camera::from_parameters(draft.model, &draft.parameters, width, height)?)
    };
    for warning in draft.warnings {
        calibration.warn(warning);
    }
    if draft.size.is_none() {
        calibration.notices.push(format!("the calibration has no image size; taking it to be for {width}x{height}"));
    }
    calibration.notices.extend(request.notice());
    check_layout(&mut calibration, draft.size.is_some())?;
    match options.image_size {
        Some(images) if images != (width, height) => rescale(&calibration, images),
        _ => Ok(calibration),
    }
}

fn requested_model(name: &str) -> Result<&'static str> {
    formats::model_named(name).ok_or_else(|| {
        Problem::Malformed(format!("--model is {}, but the models are {}", quoted(name), Camera::MODELS.join(", ")))
    })
}

/// Catches a size that belongs to other images: resized ones, or width and height swapped.
fn check_layout(calibration: &mut Calibration, size_is_stated: bool) -> Result<()> {
    let (width, height) = (calibration.camera.width(), calibration.camera.height());
    if calibration.camera.wraps_around() && width.abs_diff(2 * height) > 2 {
        calibration.warn(format!("{width}x{height} is not 2:1, but the image is taken to span 360° by 180°"));
    }
    let centre = calibration.principal_point();
    let off_centre = (centre.x / f64::from(width) - 0.5).abs().max((centre.y / f64::from(height) - 0.5).abs());
    if off_centre > 0.15 {
        let doubt = format!(
            "the principal point ({:.1}, {:.1}) is far from the middle of a {width}x{height} image; unless the images \
             are cropped, the calibration is for another size",
            centre.x, centre.y
        );
        if off_centre > 0.45 && !size_is_stated {
            return Err(Problem::Malformed(format!("{doubt}, which the file or --image-size has to state")));
        }
        calibration.warn(doubt);
    }
    Ok(())
}

fn rescale(calibration: &Calibration, images: (u32, u32)) -> Result<Calibration> {
    let (width, height) = (calibration.camera.width(), calibration.camera.height());
    // Resizing rounds a side by up to a pixel. If only one side differs, the image was cropped or padded instead.
    let skew = (u64::from(width) * u64::from(images.1)).abs_diff(u64::from(height) * u64::from(images.0));
    let rounding = width.max(height).max(images.0).max(images.1);
    if skew > u64::from(rounding) || width == images.0 || height == images.1 {
        return Err(Problem::SizeMismatch { calibration: (width, height), images });
    }
    let mut rescaled = calibration.resized(images.0, images.1)?;
    rescaled.notices.push(format!("rescaled the calibration from {width}x{height} to {}x{}", images.0, images.1));
    Ok(rescaled)
}
