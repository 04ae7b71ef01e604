//! From a path to a calibration that fits the images.

use std::path::Path;

use p2u_camera::Camera;

use crate::error::{CalibError, Problem, Result, quoted};
use crate::formats::{self, Draft, Request};
use crate::{Calibration, syntax};

/// What a file may leave open.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct LoadOptions {
    /// Which camera of a rig, from 0. By default that of `topic`, else `recorded_camera`, else the first.
    pub camera_index: Option<usize>,
    /// The topic that the images come from, to be found among a Kalibr file's `rostopic`s.
    pub topic: Option<String>,
    /// The camera that the recording says the images come from. A file with one camera is taken to be for it.
    pub recorded_camera: Option<usize>,
    /// The model, for a file that does not say: `pinhole` or `kannala-brandt`, or another tool's name for one, such as
    /// `radtan` or `fisheye`. It is an error if the file holds another model.
    pub model: Option<String>,
    /// The width and height of the images. A calibration of another size and the same aspect ratio is rescaled to it.
    pub image_size: Option<(u32, u32)>,
}

/// Loads a calibration file of any known format, recognised by its content.
///
/// The path `equirectangular`, where no file has that name, stands for a full sphere of `options.image_size`.
///
/// A file may have up to 4 MiB, 32 levels of nesting, and 250,000 values with its aliases expanded.
pub fn load(path: &Path, options: &LoadOptions) -> std::result::Result<Calibration, CalibError> {
    read(path, options).map_err(|problem| CalibError { path: path.to_owned(), problem })
}

fn read(path: &Path, options: &LoadOptions) -> Result<Calibration> {
    let model = options.model.as_deref().map(requested_model).transpose()?;
    let request = Request::new(options, model, path.parent().unwrap_or(path));
    let (format, draft) = if path.as_os_str().eq_ignore_ascii_case("equirectangular") && !path.is_file() {
        ("no file", Draft::new("equirectangular", Vec::new(), Some(options.image_size.ok_or(Problem::NeedsImageSize)?)))
    } else {
        formats::read(&syntax::read_text(path)?, &request)?
    };
    if let Some(asked) = model.filter(|&asked| asked != draft.model) {
        return Err(Problem::ModelMismatch { asked, found: draft.model });
    }

    let (width, height) = draft.size.or(options.image_size).ok_or(Problem::NeedsImageSize)?;
    let mut calibration = Calibration {
        body_from_camera: draft.body_from_camera,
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
