use image::{GrayImage, Luma};
use nalgebra::Vector2;

/// A smooth texture with detail in every direction, seen through `source_of`, which takes a pixel to the texture.
pub(crate) fn texture(width: u32, height: u32, source_of: impl Fn(Vector2<f32>) -> Vector2<f32>) -> GrayImage {
    GrayImage::from_fn(width, height, |x, y| {
        let place = source_of(Vector2::new(x as f32, y as f32));
        let wave =
            |i: f32| ((0.3 + 0.06 * i) * place.dot(&Vector2::new((2.4 * i).cos(), (2.4 * i).sin())) + i * i).sin();
        Luma([(128.0 + 15.0 * (0..12).map(|i| wave(i as f32)).sum::<f32>()) as u8])
    })
}
