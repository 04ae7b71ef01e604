//! RGB from YUV and from Bayer mosaics. Tracking needs neither, so these are plain rather than quick.

use image::{DynamicImage, ImageBuffer, Luma, Pixel, Primitive, Rgb, RgbImage};

/// Where a YUV layout keeps its colour.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Chroma {
    /// At these places among the four bytes of two pixels.
    Packed([usize; 2]),
    /// In pairs after the luma, for squares of `step` pixels.
    Paired { step: usize, places: [usize; 2] },
    /// In two planes after the luma, for squares of `step` pixels.
    Planes { step: usize },
}

impl Chroma {
    pub(super) fn of(encoding: &str) -> Option<Self> {
        Some(match encoding {
            "yuv422" | "uyvy" | "uyvy422" => Self::Packed([0, 2]),
            "yuv422_yuy2" | "yuyv" | "yuyv422" => Self::Packed([1, 3]),
            "nv12" => Self::Paired { step: 2, places: [0, 1] },
            "nv21" => Self::Paired { step: 2, places: [1, 0] },
            "nv24" => Self::Paired { step: 1, places: [0, 1] },
            "yuv420p" => Self::Planes { step: 2 },
            "yuv444p" => Self::Planes { step: 1 },
            _ => return None,
        })
    }

    /// By BT.601 with video levels, as ROS converts. `stride` is that of the luma. Chroma that is missing is grey.
    pub(super) fn paint(self, luma: &image::GrayImage, data: &[u8], stride: usize) -> RgbImage {
        let (height, plane) = (luma.height() as usize, stride * luma.height() as usize);
        RgbImage::from_fn(luma.width(), luma.height(), |column, row| {
            let (x, y) = (column as usize, row as usize);
            let places = match self {
                Self::Packed(places) => places.map(|at| y * stride + x / 2 * 4 + at),
                Self::Paired { step, places } => {
                    places.map(|at| plane + (y / step * stride.div_ceil(step) + x / step) * 2 + at)
                }
                Self::Planes { step } => [0, height.div_ceil(step)]
                    .map(|above| plane + (above + y / step) * stride.div_ceil(step) + x / step),
            };
            let [u, v] = places.map(|at| data.get(at).map_or(0.0, |&value| f32::from(value) - 128.0));
            let level = 1.164 * (f32::from(luma[(column, row)][0]) - 16.0) + 0.5;
            Rgb([level + 1.596 * v, level - 0.392 * u - 0.813 * v, level + 2.017 * u].map(|value| value as u8))
        })
    }
}

/// The column and row of red in each square of a mosaic, from an encoding such as `bayer_grbg8`.
pub(super) fn red_site(encoding: &str) -> Option<(u32, u32)> {
    let at = encoding.strip_prefix("bayer_")?.get(..4)?.find('r')? as u32;
    Some((at % 2, at / 2))
}

/// Each missing colour is the mean of the neighbours that have it.
pub(super) fn from_mosaic(image: DynamicImage, red: (u32, u32)) -> DynamicImage {
    match image {
        DynamicImage::ImageLuma8(image) => interpolate(&image, red, |mean| mean as u8).into(),
        DynamicImage::ImageLuma16(image) => interpolate(&image, red, |mean| mean as u16).into(),
        colour => colour,
    }
}

fn interpolate<T: Primitive + Into<u32>>(
    mosaic: &ImageBuffer<Luma<T>, Vec<T>>,
    red: (u32, u32),
    narrow: impl Fn(u32) -> T,
) -> ImageBuffer<Rgb<T>, Vec<T>>
where
    Rgb<T>: Pixel<Subpixel = T>,
{
    let (width, height) = mosaic.dimensions();
    let channel = |x: u32, y: u32| ((x + red.0) % 2 + (y + red.1) % 2) as usize;
    ImageBuffer::from_fn(width, height, |x, y| {
        let mut sums = [(0, 0); 3];
        for row in y.saturating_sub(1)..(y + 2).min(height) {
            for column in x.saturating_sub(1)..(x + 2).min(width) {
                let (sum, count) = &mut sums[channel(column, row)];
                (*sum, *count) = (*sum + mosaic[(column, row)][0].into(), *count + 1);
            }
        }
        sums[channel(x, y)] = (mosaic[(x, y)][0].into(), 1);
        Rgb(sums.map(|(sum, count)| narrow((sum + count / 2) / count.max(1))))
    })
}
