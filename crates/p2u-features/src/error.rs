/// Why features could not be extracted.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FeatureError {
    /// An option is out of range.
    #[error("`{name}` must be {range}")]
    InvalidOption {
        /// The field of [`ExtractorOptions`](crate::ExtractorOptions).
        name: &'static str,
        /// The values that it may take.
        range: &'static str,
    },
    /// The image is not the size that the extractor was made for.
    #[error("the image is {}x{}, but {}x{} was expected", found.0, found.1, expected.0, expected.1)]
    WrongSize {
        /// Width and height of the mask.
        expected: (u32, u32),
        /// Width and height of the image.
        found: (u32, u32),
    },
    /// The mask is larger than any image that can be handled.
    #[error("the image is {width}x{height}, but no side may exceed {limit} pixels")]
    TooLarge {
        /// Width of the mask.
        width: u32,
        /// Height of the mask.
        height: u32,
        /// The longest side allowed.
        limit: u32,
    },
}
