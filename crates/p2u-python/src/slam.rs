//! Frames one by one.

use crate::camera::Camera;
use crate::job::{Job, lock};
use crate::map::Map;
use crate::outcome::Outcome;
use crate::{arrays, error, threads};
use p2u_calib::Calibration;
use p2u_session::ImuInput;
use p2u_slam::image::{DynamicImage, GrayImage};
use p2u_slam::{Atlas, Frame, FrameResult, Gauge, Imu, RigCamera, Sample};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

/// The rows, their encoding as ROS names it, the width and the height.
#[derive(FromPyObject)]
struct Picture(PyBackedBytes, String, u32, u32);

impl Picture {
    fn decode(&self) -> PyResult<DynamicImage> {
        let Self(data, encoding, width, height) = self;
        let (size, encoding, is_big_endian) = ((*width, *height), encoding.clone(), cfg!(target_endian = "big"));
        p2u_io::decode_ros_image(p2u_bag::Image::Raw { size, encoding, stride: 0, is_big_endian, data })
            .map_err(error::input)
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Setup {
    /// As JSON.
    options: String,
    mask: Option<Picture>,
    map: Option<Py<Map>>,
    localize: bool,
    live: bool,
    readout: Option<f64>,
    vocabulary: Option<PathBuf>,
    imu: Option<ImuSetup>,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct ImuSetup {
    calibration: Option<PathBuf>,
    offset: Option<f64>,
    camera_from_imu: Option<PyBackedBytes>,
}

impl ImuSetup {
    fn prior(&self, camera: &Calibration) -> PyResult<Imu> {
        let mut known = ImuInput::default();
        (known.calibration, known.clock_offset) = (self.calibration.clone(), self.offset);
        let mut imu = known.prior(camera).map_err(error::session)?;
        imu.camera_from_imu = self.camera_from_imu.as_deref().map(arrays::pose).transpose()?.or(imu.camera_from_imu);
        Ok(imu)
    }
}

/// The status, the reason, whether it is a keyframe, and the estimate.
type Tracked = (String, Option<String>, bool, Option<Estimate>);
/// The map, the inliers, the pose, its covariance, whether it is metric and level, and the velocity.
type Estimate = (usize, usize, Vec<u8>, Vec<u8>, bool, bool, Option<Vec<u8>>);

#[pyclass(frozen, module = "p2u._native")]
pub(crate) struct Slam {
    /// `None` once it is finished.
    system: Mutex<Option<p2u_slam::Slam>>,
    calibration: Calibration,
}

#[pymethods]
impl Slam {
    #[new]
    fn new(py: Python, camera: &Camera, setup: Setup) -> PyResult<Self> {
        threads::ensure()?;
        let mut calibration = camera.0.clone();
        calibration.readout_time = setup.readout.or(calibration.readout_time);
        let system = py.detach(|| build(&calibration, &setup))?;
        Ok(Self { system: Mutex::new(Some(system)), calibration })
    }

    fn track(&self, py: Python, timestamp: i64, picture: Picture) -> PyResult<Tracked> {
        self.with(py, |slam| {
            let result = slam.push(Frame::new(timestamp, picture.decode()?)).map_err(error::input)?;
            Ok(tracked(result, slam.gauge()))
        })
    }

    /// Each row of `readings` has the angular velocity and the specific force.
    fn add_imu(&self, py: Python, timestamps: Vec<i64>, readings: &[u8]) -> PyResult<()> {
        let mut samples = timestamps.iter().zip(arrays::rows::<6>(readings)).map(|(&time, row)| {
            Sample::new(time as f64 * 1e-9, row.fixed_rows::<3>(0).into(), row.fixed_rows::<3>(3).into())
        });
        self.with(py, |slam| samples.try_for_each(|sample| slam.push_imu(sample)).map_err(error::input))
    }

    fn predict(&self, py: Python) -> PyResult<Option<(i64, Vec<u8>)>> {
        self.with(py, |slam| Ok(slam.predict().map(|(time, pose)| (time, arrays::bytes(arrays::matrix(&pose))))))
    }

    fn finish(&self, py: Python) -> PyResult<Job> {
        let (slam, given) = (py.detach(|| lock(&self.system).take()).ok_or_else(finished)?, self.calibration.clone());
        Job::start(|_| {
            let outcome = slam.finish();
            let calibration = refined(given, &outcome.camera.camera);
            Ok(Outcome::new(outcome, calibration))
        })
    }
}

impl Slam {
    fn with<T: Send>(&self, py: Python, work: impl FnOnce(&mut p2u_slam::Slam) -> PyResult<T> + Send) -> PyResult<T> {
        threads::ensure()?;
        py.detach(|| work(lock(&self.system).as_mut().ok_or_else(finished)?))
    }
}

fn finished() -> PyErr {
    error::general("this Slam is finished; to go on, give the result's map to a new one")
}

fn build(calibration: &Calibration, setup: &Setup) -> PyResult<p2u_slam::Slam> {
    let options = serde_json::from_str(&setup.options).and_then(serde_json::from_value).map_err(error::input)?;
    let mut builder = p2u_slam::Slam::builder(calibration.camera.clone(), options);
    if let Some(mask) = mask(calibration, setup.mask.as_ref())? {
        builder = builder.mask(mask);
    }
    if let Some(seconds) = calibration.readout_time {
        builder = builder.readout(seconds);
    }
    if let Some(path) = &setup.vocabulary {
        builder = builder.vocabulary(Arc::new(p2u_session::load::vocabulary(path).map_err(error::session)?));
    }
    if let Some(imu) = &setup.imu {
        builder = builder.imu(imu.prior(calibration)?);
    }
    if setup.live {
        builder = builder.live();
    }
    let copy = setup.map.as_ref().map(|map| Atlas::read(&map.get().atlas.to_bytes()[..]));
    builder = match (copy.transpose().map_err(error::general)?, setup.localize) {
        (Some(atlas), true) => builder.localize(atlas),
        (Some(atlas), false) => builder.extend(atlas),
        (None, true) => return Err(error::input("localize needs a map")),
        (None, false) => builder,
    };
    builder.build().map_err(error::input)
}

/// White where both the user's mask and the calibration's allow.
fn mask(calibration: &Calibration, given: Option<&Picture>) -> PyResult<Option<GrayImage>> {
    let (width, height) = (calibration.camera.width(), calibration.camera.height());
    let mut mask = match given {
        Some(picture) => picture.decode()?.into_luma8(),
        None if calibration.has_mask() => GrayImage::from_pixel(width, height, [u8::MAX].into()),
        None => return Ok(None),
    };
    let forbidden = mask.enumerate_pixels_mut().filter(|&(x, y, _)| !calibration.is_usable(x.into(), y.into()));
    forbidden.for_each(|(_, _, pixel)| pixel[0] = 0);
    Ok(Some(mask))
}

fn tracked(result: FrameResult, gauge: Gauge) -> Tracked {
    let estimate = result.estimate.map(|estimate| {
        let pose = arrays::bytes(arrays::matrix(&estimate.world_from_camera));
        let covariance = arrays::bytes(estimate.covariance.iter().copied());
        let velocity = result.motion.map(|motion| arrays::bytes(motion.velocity.iter().copied()));
        let (is_metric, is_level) = (gauge.scale_sigma.is_some(), gauge.tilt_sigma.is_some());
        (estimate.map.index(), estimate.inliers, pose, covariance, is_metric, is_level, velocity)
    });
    (result.status.to_string(), result.reason.map(|reason| reason.to_string()), result.keyframe, estimate)
}

/// The given calibration with what the map has learnt.
fn refined(mut calibration: Calibration, camera: &RigCamera) -> Calibration {
    if calibration.camera != camera.lens {
        calibration.camera = camera.lens.clone();
        calibration.standard_deviations.clear();
    }
    calibration.readout_time = calibration.readout_time.or((camera.readout != 0.0).then_some(camera.readout));
    let names = camera.lens.parameter_roles().into_iter().map(|(name, _)| name);
    let sigmas = names.zip(camera.lens_sigmas()).chain([("readout_time".into(), camera.readout_sigma)]);
    calibration.standard_deviations.extend(sigmas.filter(|&(_, sigma)| sigma > 0.0));
    calibration
}
