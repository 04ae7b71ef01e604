//! Uncompressed pixels, in the encodings of ROS and under their ffmpeg names.

use image::{DynamicImage, GrayImage, ImageBuffer, Luma, Pixel, Primitive, Rgb};

use p2u_files::excerpt;
use p2u_files::limits;

use super::colour::{self, Chroma};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Colour {
    /// One sample of each pixel is its brightness.
    Grey {
        at: usize,
    },
    /// A plane of brightness, followed by so many half planes of colour.
    Planar {
        halves: usize,
    },
    Bayer,
    Rgb,
    Bgr,
}

/// How the bytes of a frame are arranged.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct RawLayout {
    width: u32,
    height: u32,
    colour: Colour,
    chroma: Option<Chroma>,
    red_site: Option<(u32, u32)>,
    /// Samples a pixel.
    samples: usize,
    /// Bytes a sample.
    depth: usize,
    /// Bytes from one row to the next.
    stride: usize,
    is_big_endian: bool,
}

impl RawLayout {
    /// With no padding after rows, and little-endian unless the name says otherwise.
    pub(crate) fn new(width: u32, height: u32, encoding: &str) -> Result<Self, String> {
        limits::check_image_size(width, height)?;
        let name = encoding.to_lowercase();
        let (colour, samples, depth) = match name.as_str() {
            "mono8" | "8uc1" | "gray" | "gray8" => (Colour::Grey { at: 0 }, 1, 1),
            "mono16" | "16uc1" | "gray16le" | "gray16be" => (Colour::Grey { at: 0 }, 1, 2),
            "rgb8" | "rgb24" => (Colour::Rgb, 3, 1),
            "bgr8" | "8uc3" | "bgr24" => (Colour::Bgr, 3, 1),
            "rgba8" | "rgba" => (Colour::Rgb, 4, 1),
            "bgra8" | "8uc4" | "bgra" => (Colour::Bgr, 4, 1),
            "rgb16" => (Colour::Rgb, 3, 2),
            "bgr16" | "16uc3" => (Colour::Bgr, 3, 2),
            "rgba16" => (Colour::Rgb, 4, 2),
            "bgra16" | "16uc4" => (Colour::Bgr, 4, 2),
            "yuv422" | "uyvy" | "uyvy422" => (Colour::Grey { at: 1 }, 2, 1),
            "yuv422_yuy2" | "yuyv" | "yuyv422" => (Colour::Grey { at: 0 }, 2, 1),
            "nv12" | "nv21" | "yuv420p" => (Colour::Planar { halves: 1 }, 1, 1),
            "nv24" | "yuv444p" => (Colour::Planar { halves: 4 }, 1, 1),
            "bayer_rggb8" | "bayer_bggr8" | "bayer_gbrg8" | "bayer_grbg8" => (Colour::Bayer, 1, 1),
            "bayer_rggb16" | "bayer_bggr16" | "bayer_gbrg16" | "bayer_grbg16" => (Colour::Bayer, 1, 2),
            _ => {
                let known = "mono8, mono16, rgb8, bgr8, rgba8, bgra8, bayer_*, yuv422, yuyv and nv12";
                return Err(format!("the encoding {} is unknown; the usual ones are {known}", excerpt(encoding)));
            }
        };
        let stride = width as usize * samples * depth;
        let (chroma, red_site) = (Chroma::of(&name), colour::red_site(&name));
        Ok(Self {
            width,
            height,
            colour,
            chroma,
            red_site,
            samples,
            depth,
            stride,
            is_big_endian: name.ends_with("be"),
        })
    }

    /// Some drivers leave the stride at zero, or give it in pixels. Their rows have no padding.
    pub(crate) fn with_rows(self, stride: usize, is_big_endian: bool) -> Self {
        Self { stride: stride.max(self.stride), is_big_endian, ..self }
    }

    pub(crate) fn frame_length(&self) -> usize {
        let (width, height) = (self.width as usize, self.height as usize);
        match self.colour {
            Colour::Planar { halves: 1 } => width * height + 2 * width.div_ceil(2) * height.div_ceil(2),
            Colour::Planar { halves } => width * height * (2 + halves) / 2,
            _ => self.stride * height,
        }
    }

    /// Whether it has colour that [`Self::decode`] leaves out.
    pub(crate) fn hides_colour(&self) -> bool {
        self.chroma.is_some() || self.red_site.is_some()
    }

    pub(crate) fn decode(&self, data: &[u8]) -> Result<DynamicImage, String> {
        let image = self.samples(data)?;
        Ok(if self.colour == Colour::Bayer { demosaic(image) } else { image })
    }

    /// Empties `data` into an image, if it is just that: one byte a pixel, with no padding.
    pub(crate) fn take_plain(&self, data: &mut Vec<u8>) -> Option<GrayImage> {
        let is_plain = self.colour == Colour::Grey { at: 0 } && self.stride == self.width as usize;
        (is_plain && data.len() == self.frame_length())
            .then(|| GrayImage::from_raw(self.width, self.height, std::mem::take(data)))?
    }

    pub(crate) fn decode_in_colour(&self, data: &[u8]) -> Result<DynamicImage, String> {
        Ok(match (self.samples(data)?, self.chroma, self.red_site) {
            (DynamicImage::ImageLuma8(luma), Some(chroma), _) => chroma.paint(&luma, data, self.stride).into(),
            (mosaic, _, Some(red)) => colour::from_mosaic(mosaic, red),
            (image, ..) => image,
        })
    }

    fn samples(&self, data: &[u8]) -> Result<DynamicImage, String> {
        let row_length = self.width as usize * self.samples * self.depth;
        let needed = self.stride as u64 * u64::from(self.height - 1) + row_length as u64;
        if (data.len() as u64) < needed {
            return Err(format!("a {}x{} image needs {needed} bytes, but has {}", self.width, self.height, data.len()));
        }
        Ok(match (self.colour, self.depth) {
            (Colour::Rgb | Colour::Bgr, 1) => self.gather::<Rgb<u8>, 1>(data, |[byte]| byte).into(),
            (_, 1) => self.gather::<Luma<u8>, 1>(data, |[byte]| byte).into(),
            (Colour::Rgb | Colour::Bgr, _) => self.gather::<Rgb<u16>, 2>(data, |pair| self.word(pair)).into(),
            _ => self.gather::<Luma<u16>, 2>(data, |pair| self.word(pair)).into(),
        })
    }

    fn word(&self, pair: [u8; 2]) -> u16 {
        if self.is_big_endian { u16::from_be_bytes(pair) } else { u16::from_le_bytes(pair) }
    }

    fn gather<P: Pixel, const DEPTH: usize>(
        &self,
        data: &[u8],
        value: impl Fn([u8; DEPTH]) -> P::Subpixel,
    ) -> ImageBuffer<P, Vec<P::Subpixel>> {
        let channels = usize::from(P::CHANNEL_COUNT);
        let order = match self.colour {
            Colour::Grey { at } => [at; 3],
            Colour::Bgr => [2, 1, 0],
            _ => [0, 1, 2],
        };
        let mut image = ImageBuffer::<P, Vec<P::Subpixel>>::new(self.width, self.height);
        for (row, input) in image.chunks_exact_mut(self.width as usize * channels).zip(data.chunks(self.stride)) {
            let input = input.as_chunks::<DEPTH>().0;
            if self.samples == channels && self.colour != Colour::Bgr {
                row.iter_mut().zip(input).for_each(|(sample, &bytes)| *sample = value(bytes));
            } else {
                for (pixel, samples) in row.chunks_exact_mut(channels).zip(input.chunks_exact(self.samples)) {
                    pixel.iter_mut().zip(order).for_each(|(sample, at)| *sample = value(samples[at]));
                }
            }
        }
        image
    }
}

/// Brightness from a mosaic. A 3×3 binomial filter gives `(R + 2G + B) / 4` at every pixel, whatever the pattern.
pub(crate) fn demosaic(image: DynamicImage) -> DynamicImage {
    match image {
        DynamicImage::ImageLuma8(image) => binomial(&image, |sum| sum as u8).into(),
        DynamicImage::ImageLuma16(image) => binomial(&image, |sum| sum as u16).into(),
        colour => colour,
    }
}

fn binomial<T: Primitive + Into<u32>>(
    image: &ImageBuffer<Luma<T>, Vec<T>>,
    narrow: impl Fn(u32) -> T,
) -> ImageBuffer<Luma<T>, Vec<T>> {
    let (width, height) = (image.width() as usize, image.height() as usize);
    let mut output = image.clone();
    if width < 2 || height < 2 {
        return output;
    }
    let row = |y: usize| image.as_raw()[y * width..][..width].iter().map(|&value| value.into());
    let mut sums = vec![0u32; width + 2];
    // Mirroring at the edges keeps the pattern's phase.
    for (y, target) in output.chunks_exact_mut(width).enumerate() {
        let (above, below) = (y.abs_diff(1), if y + 1 < height { y + 1 } else { y - 1 });
        for (sum, ((above, own), below)) in sums[1..].iter_mut().zip(row(above).zip(row(y)).zip(row(below))) {
            *sum = above + 2 * own + below;
        }
        (sums[0], sums[width + 1]) = (sums[2], sums[width - 1]);
        for (value, near) in target.iter_mut().zip(sums.windows(3)) {
            *value = narrow((near[0] + 2 * near[1] + near[2] + 8) / 16);
        }
    }
    output
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(encoding: &str, stride: usize, is_big_endian: bool, data: &[u8]) -> DynamicImage {
        RawLayout::new(2, 2, encoding).unwrap().with_rows(stride, is_big_endian).decode(data).unwrap()
    }

    #[test]
    fn brightness_is_found_in_each_grey_layout() {
        for (encoding, stride, data) in [
            ("mono8", 0, &[1, 2, 3, 4][..]),
            ("8UC1", 3, &[1, 2, 9, 3, 4]),
            ("yuv422", 4, &[9, 1, 9, 2, 9, 3, 9, 4]),
            ("yuv422_yuy2", 4, &[1, 9, 2, 9, 3, 9, 4, 9]),
            ("nv12", 2, &[1, 2, 3, 4, 9, 9]),
        ] {
            assert_eq!(decode(encoding, stride, false, data).as_luma8().unwrap().as_raw(), &[1, 2, 3, 4], "{encoding}");
        }
    }

    #[test]
    fn byte_and_channel_orders_are_honoured() {
        let data: Vec<u8> = (1..=16).collect();
        assert_eq!(decode("mono16", 6, false, &data).into_luma16().into_raw(), [0x201, 0x403, 0x807, 0xa09]);
        assert_eq!(decode("mono16", 4, true, &data).into_luma16()[(0, 0)], Luma([0x102]));
        assert_eq!(decode("rgb8", 6, false, &data).into_rgb8()[(1, 1)], Rgb([10, 11, 12]));
        assert_eq!(decode("bgr8", 6, false, &data).into_rgb8()[(1, 1)], Rgb([12, 11, 10]));
        assert_eq!(decode("bgra8", 8, false, &data).into_rgb8()[(1, 1)], Rgb([15, 14, 13]));
    }

    #[test]
    fn a_flat_colour_leaves_no_mosaic() {
        let data = [[200, 100].repeat(3), [100, 40].repeat(3)].concat().repeat(2);
        let image = RawLayout::new(6, 4, "bayer_rggb8").unwrap().decode(&data).unwrap();
        assert_eq!(image.as_bytes(), [110; 24]);
    }

    #[test]
    fn colour_is_found_in_each_layout_that_hides_it() {
        let (y, u, v) = (123, 91, 175);
        for (encoding, data) in [
            ("yuv422", &[u, y, v, y, u, y, v, y][..]),
            ("yuyv", &[y, u, y, v, y, u, y, v]),
            ("nv12", &[y, y, y, y, u, v]),
            ("nv21", &[y, y, y, y, v, u]),
            ("nv24", &[y, y, y, y, u, v, u, v, u, v, u, v]),
            ("yuv420p", &[y, y, y, y, u, v]),
            ("yuv444p", &[y, y, y, y, u, u, u, u, v, v, v, v]),
            ("bayer_rggb8", &[200, 101, 101, 50]),
            ("bayer_gbrg8", &[101, 50, 200, 101]),
            ("bayer_grbg8", &[101, 200, 50, 101]),
        ] {
            let image = RawLayout::new(2, 2, encoding).unwrap().decode_in_colour(data).unwrap();
            assert_eq!(image.as_bytes(), [200, 101, 50].repeat(4), "{encoding}");
        }
    }

    #[test]
    fn short_data_and_unknown_names_are_refused() {
        assert!(RawLayout::new(2, 2, "rgb8").unwrap().decode(&[0; 11]).unwrap_err().contains("needs 12 bytes"));
        assert!(RawLayout::new(2, 2, "32FC1").unwrap_err().contains("32FC1"));
    }
}
