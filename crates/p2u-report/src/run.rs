//! What is shown of a run. Timestamps are nanoseconds. Maps go by number, and in a finished run map 0 is the main one.

use std::time::Duration;

/// `world_from_camera` as `tx ty tz qx qy qz qw`. The camera has x to the right, y down and z forward.
pub type Pose = [f64; 7];

/// Everything known of a run. Any part may be empty.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Run {
    /// The page's title, usually the recording's name.
    pub name: String,
    /// Labelled lines for the page's details, such as the input path, the camera and the version.
    pub facts: Vec<(String, String)>,
    /// In order of time.
    pub frames: Vec<Frame>,
    /// The maps.
    pub scene: Scene,
    /// Where the time went.
    pub stages: Vec<Stage>,
    /// How far the run can be believed.
    pub verdict: Option<Grade>,
    /// What speaks against the run, in whole sentences.
    pub reasons: Vec<String>,
    /// Labelled lines about the lens and the shutter.
    pub camera: Vec<(String, String)>,
    /// Further tables of labelled lines, each with its title: the other cameras of a rig, and the IMU.
    pub sensors: Vec<(String, Vec<(String, String)>)>,
    /// Further headline figures, each a label, the figure and a remark.
    pub figures: Vec<[String; 3]>,
    /// The median distance of a map point's image from where it was found, in pixels.
    pub reprojection_error: Option<f64>,
    /// Neither shown nor judged.
    pub image_size: Option<[u32; 2]>,
    /// Neither shown nor judged: `reprojection_error` and `verdict` are.
    pub residual_noise: Option<f64>,
    /// A few frames to look at.
    pub samples: Vec<Sample>,
    /// The ground truth, if there is any.
    pub truth: Option<Truth>,
    /// One message for each frame that was skipped. These are not among `frames`.
    pub skipped: Vec<String>,
    /// Anything else that the user was told.
    pub notices: Vec<String>,
    /// What ended the run early.
    pub failure: Option<String>,
}

impl Run {
    /// A run of which only the name is known.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }
}

/// How far a run can be believed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Grade {
    /// It gave no reason for doubt.
    Good,
    /// It gave some.
    Doubtful,
    /// Its trajectory is of no use.
    Failed,
}

/// What became of a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// It got a pose when it arrived.
    Tracked,
    /// It got a pose afterwards, from the finished map.
    Recovered,

    /// It has no pose, and there was no map yet.
    #[default]
    Initialising,
    /// It has no pose.
    Lost,
    /// The cameras saw too little, and its pose rests on the IMU.
    Bridged,
}

/// Why a frame got no pose when it arrived.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// Its image shows next to nothing.
    TooFewFeatures,
    /// A map needs a second view.
    FirstView,
    /// It shares little with the first view.
    TooFewMatches,
    /// The camera stood still.
    Still,
    /// The camera turned on the spot.
    PureRotation,
    /// The camera moved too little.
    TooLittleParallax,
    /// Several motions fit.
    Ambiguous,
    /// No motion fits.
    NoConsistentMotion,
    /// The map does not hold its place.
    PlaceUnknown,
    /// The search for its place was overtaken by the next frame.
    Searching,
    /// Its map broke down at once.
    MapDiscarded,
}

/// One frame.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Frame {
    /// When it was taken.
    pub timestamp: i64,
    /// What became of it.
    pub status: Status,
    /// Why it got no pose when it arrived.
    pub reason: Option<Reason>,
    /// Its pose in `map`.
    pub pose: Option<Pose>,
    /// Ignored without a pose.
    pub map: u32,
    /// The map points that agree with the pose.
    pub inliers: usize,
    /// Whether it became a keyframe.
    pub keyframe: bool,
    /// Reading and decoding its image.
    pub decode_time: Duration,
    /// From the decoded image to its pose.
    pub tracking_time: Duration,
    /// The mapping and loop closing that it caused.
    pub mapping_time: Duration,
    /// Its distance from the ground truth after alignment, in metres.
    pub position_error: Option<f64>,
    /// That distance as the run itself expects it, as a share of the path's extent.
    pub expected_error: Option<f64>,
}

impl Frame {
    /// A frame with no pose, reason or times yet.
    pub fn new(timestamp: i64, status: Status) -> Self {
        Self { timestamp, status, ..Self::default() }
    }
}

/// The contents of all maps.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Scene {
    /// In any order.
    pub points: Vec<Point>,
    /// Red, green and blue for each of the points, or empty if they have only their grey values.
    pub colours: Vec<[u8; 3]>,
    /// In any order.
    pub keyframes: Vec<Keyframe>,
    /// Accepted loops and merges.
    pub loops: Vec<Loop>,
    /// The maps whose unit is the metre.
    pub metric_maps: Vec<u32>,
    /// The maps whose z axis points up.
    pub level_maps: Vec<u32>,
}

/// A map point.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    /// In its map's frame.
    pub position: [f32; 3],
    /// Of the position, in the same frame.
    pub covariance: Option<[[f32; 3]; 3]>,
    /// Its brightness in the images.
    pub gray: u8,
    /// The map that holds it.
    pub map: u32,
}

/// A keyframe.
#[derive(Clone, Copy, Debug)]
pub struct Keyframe {
    /// When it was taken.
    pub timestamp: i64,
    /// In its map's frame.
    pub pose: Pose,
    /// The map that holds it.
    pub map: u32,
}

/// A loop or a merge. Its edge joins the poses nearest in time to its two ends.
#[derive(Clone, Copy, Debug)]
pub struct Loop {
    /// Of the keyframe that recognised the place.
    pub timestamp: i64,
    /// Of the keyframe that it recognised.
    pub matched_timestamp: i64,
    /// Whether it joined two maps.
    pub merge: bool,
    /// The points that confirmed it.
    pub inliers: usize,
}

/// The time spent in one stage of the system.
#[derive(Clone, Debug)]
pub struct Stage {
    /// What it does.
    pub name: String,
    /// How often it ran.
    pub calls: usize,
    /// Summed over the calls.
    pub total: Duration,
}

/// A frame's image, with what was found in it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Sample {
    /// Of the frame.
    pub timestamp: i64,
    /// Shown as text under the image: a file name, say.
    pub caption: String,
    /// The width and height that pixel coordinates refer to. The image and the mask are stretched to it.
    pub size: [u32; 2],
    /// A JPEG or PNG file.
    pub image: Vec<u8>,
    /// A PNG file that is black where the image was never to be used, and grey where the run learnt not to use it.
    pub mask: Option<Vec<u8>>,
    /// ORB keypoints, in pixels.
    pub keypoints: Vec<[f32; 2]>,
    /// The map points that were tracked.
    pub tracked: Vec<TrackedPoint>,
}

impl Sample {
    /// An image with nothing marked in it yet.
    pub fn new(timestamp: i64, size: [u32; 2], image: Vec<u8>) -> Self {
        Self { timestamp, size, image, ..Self::default() }
    }
}

/// A map point as found in an image.
#[derive(Clone, Copy, Debug)]
pub struct TrackedPoint {
    /// The centre of the first pixel is (0, 0).
    pub pixel: [f32; 2],
    /// In square pixels.
    pub covariance: [[f32; 2]; 2],
}

/// Ground truth, aligned to map 0. Each frame's error is its [`Frame::position_error`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Truth {
    /// Where it came from.
    pub source: String,
    /// Timestamps and true positions in order of time, in the frame and unit of map 0.
    pub positions: Vec<(i64, [f64; 3])>,
    /// The scale of the alignment: the metres in one unit of map 0.
    pub metres_per_unit: f64,
    /// The absolute trajectory error: the root mean square, in metres.
    pub ate: f64,
}

impl Truth {
    /// See the fields of the same names.
    pub fn new(source: impl Into<String>, positions: Vec<(i64, [f64; 3])>, metres_per_unit: f64, ate: f64) -> Self {
        Self { source: source.into(), positions, metres_per_unit, ate }
    }
}
