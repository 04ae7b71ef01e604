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
    /// All cameras of the file are loaded in turn, so no notice says which this is.
    pub is_of_rig: bool,
}
