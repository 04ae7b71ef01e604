//! Makes one mask, at the size of the frames, from the user's and the calibration's.

use crate::error::{Error, Result};
use image::{DynamicImage, GrayImage, Luma, imageops};
use p2u_calib::Calibration;
use std::ops::Range;
use std::path::Path;

/// A pixel is black if it is this many times darker than the brightest. That suits masks of 0 and 1, and JPEG's ripples.
const BLACK_RATIO: u16 = 8;

/// White where both allow. `calibration` is for the frames as tracked, which were `original_size` before scaling.
pub(crate) fn combine(
    file: Option<&Path>,
    calibration: &Calibration,
    original_size: (u32, u32),
) -> Result<Option<GrayImage>> {
    let size = (calibration.camera.width(), calibration.camera.height());
    let mut mask = file.map(|path| read(path, original_size, size)).transpose()?;
    apply(&mut mask, calibration);
    Ok(mask)
}

/// As [`combine`] for one camera's `tile` at `corner`, if the file is a mask of `whole` pictures of several cameras.
pub(super) fn of_tile(
    file: &Path,
    calibration: &Calibration,
    whole: (u32, u32),
    corner: (u32, u32),
    tile: (u32, u32),
) -> Result<Option<GrayImage>> {
    let all = Some(black_and_white(p2u_io::read_image(file)?)).filter(|mask| mask.dimensions() == whole);
    Ok(all.and_then(|all| {
        let part = imageops::crop_imm(&all, corner.0, corner.1, tile.0, tile.1).to_image();
        let mut mask = Some(shrink(&part, (calibration.camera.width(), calibration.camera.height())));
        apply(&mut mask, calibration);
        mask
    }))
}

/// Blackens what the calibration forbids.
pub(super) fn apply(mask: &mut Option<GrayImage>, calibration: &Calibration) {
    let size = (calibration.camera.width(), calibration.camera.height());
    if calibration.has_mask() {
        let mask = mask.get_or_insert_with(|| GrayImage::from_pixel(size.0, size.1, Luma([u8::MAX])));
        let forbidden = mask.enumerate_pixels_mut().filter(|&(x, y, _)| !calibration.is_usable(x.into(), y.into()));
        forbidden.for_each(|(_, _, pixel)| pixel[0] = 0);
    }
}

fn read(path: &Path, original_size: (u32, u32), size: (u32, u32)) -> Result<GrayImage> {
    let mask = black_and_white(p2u_io::read_image(path)?);
    match mask.dimensions() {
        found if found == size => Ok(mask),
        found if found == original_size => Ok(shrink(&mask, size)),
        (width, height) => {
            let problem =
                format!("the mask is {width}x{height}, but the images are {}x{}", original_size.0, original_size.1);
            Err(Error::in_file(path, problem))
        }
    }
}

fn black_and_white(image: DynamicImage) -> GrayImage {
    let mut mask = GrayImage::new(image.width(), image.height());
    let levels: Vec<u16> = match image {
        DynamicImage::ImageLuma8(gray) => gray.iter().map(|&level| level.into()).collect(),
        other => other.into_rgb16().pixels().map(|colour| colour[0].max(colour[1]).max(colour[2])).collect(),
    };
    let black = levels.iter().max().map_or(0, |brightest| brightest / BLACK_RATIO);
    mask.iter_mut().zip(levels).for_each(|(pixel, level)| *pixel = if level > black { u8::MAX } else { 0 });
    mask
}

/// A small pixel is white only if every pixel that it covers is.
fn shrink(mask: &GrayImage, (width, height): (u32, u32)) -> GrayImage {
    let covered =
        |at: u32, small: u32, large: u32| -> Range<u32> { at * large / small..((at + 1) * large).div_ceil(small) };
    GrayImage::from_fn(width, height, |x, y| {
        let row = |row| covered(x, width, mask.width()).map(move |column| mask[(column, row)][0]);
        Luma([covered(y, height, mask.height()).flat_map(row).min().unwrap_or(0)])
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use image::{ImageBuffer, RgbImage};

    #[test]
    fn black_is_judged_against_the_brightest_pixel() {
        let gray = |levels: [u8; 3]| DynamicImage::from(GrayImage::from_raw(3, 1, levels.into()).unwrap());
        let deep = ImageBuffer::<Luma<u16>, Vec<u16>>::from_raw(3, 1, vec![0, 1, 1]).unwrap();
        let colour = RgbImage::from_raw(3, 1, vec![0, 0, 0, 0, 0, 255, 255, 255, 255]).unwrap();
        for image in [gray([0, 1, 1]), gray([9, 100, 255]), deep.into(), colour.into()] {
            assert_eq!(black_and_white(image).into_raw(), [0, 255, 255]);
        }
    }

    #[test]
    fn shrinking_keeps_a_thin_black_line() {
        let mask = GrayImage::from_fn(10, 2, |x, _| Luma([if x == 2 { 0 } else { 255 }]));
        assert_eq!(shrink(&mask, (4, 1)).into_raw(), [0, 0, 255, 255]);
    }
}
