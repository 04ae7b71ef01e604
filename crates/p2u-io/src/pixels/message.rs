//! The images in a bag's messages.
//!
//! A compressed image's format reads `ORIGINAL; CODEC compressed STORED`, where the first and last are encodings.

use image::DynamicImage;
use p2u_bag::{Image, Message};

use super::colour;
use super::file::{self, Look, Tags};
use super::raw::{RawLayout, demosaic};

pub(crate) const MALFORMED: &str = "the message is malformed";

/// The encoding of what was compressed. A mosaic stays one only if the publisher has not converted it.
fn stored_encoding(format: &str) -> &str {
    let stored = format.split_once("compressed").map_or("", |(_, stored)| stored.trim());
    if stored.is_empty() && format.starts_with("bayer") { format } else { stored }
}

pub(crate) fn decode(message: &Message, look: Look) -> Result<DynamicImage, String> {
    decode_picture(message.image().ok_or(MALFORMED)?, look)
}

/// Decodes the picture of a ROS message as a bag's would be, or says what is wrong with it.
pub fn decode_ros_image(picture: Image) -> Result<DynamicImage, String> {
    decode_picture(picture, Look::default())
}

fn decode_picture(picture: Image, look: Look) -> Result<DynamicImage, String> {
    match picture {
        Image::Compressed { format, .. } if format.contains("compressedDepth") => {
            Err("this is a depth image, not a camera's picture".into())
        }
        Image::Compressed { format, data } => {
            let stored = stored_encoding(&format);
            let mut image = file::decode(data, look)
                .map_err(|problem| format!("{problem}; its format is {}", p2u_files::excerpt(&format)))?;
            // OpenCV takes every image for BGR, so it writes an RGB one with red and blue swapped.
            if let Some(image) = image.as_mut_rgb8().filter(|_| look.in_colour && stored.starts_with("rgb")) {
                image.pixels_mut().for_each(|pixel| pixel.0.reverse());
            }
            Ok(match colour::red_site(stored).filter(|_| !file::tags(data).hides_colour) {
                Some(red) if look.in_colour => colour::from_mosaic(image, red),
                Some(_) => demosaic(image),
                None => image,
            })
        }
        Image::Raw { size: (width, height), encoding, stride, is_big_endian, data } => {
            let layout = RawLayout::new(width, height, &encoding)?.with_rows(stride as usize, is_big_endian);
            if look.in_colour { layout.decode_in_colour(data) } else { layout.decode(data) }
        }
    }
}

pub(crate) fn tags(message: &Message) -> Tags {
    match message.image() {
        Some(Image::Compressed { format, data }) => {
            let tags = file::tags(data);
            Tags { hides_colour: tags.hides_colour || colour::red_site(stored_encoding(&format)).is_some(), ..tags }
        }
        Some(Image::Raw { encoding, .. }) => Tags {
            orientation: None,
            hides_colour: RawLayout::new(1, 1, &encoding).is_ok_and(|raw| raw.hides_colour()),
        },
        None => Tags::default(),
    }
}
