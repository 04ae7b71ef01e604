//! One reader for each tool's format, and the choice among them.

mod basalt;
mod camera_info;
mod camodocal;
mod colmap;
mod draft;
mod droid;
mod dso;
mod euroc;
mod gyroflow;
mod insta360;
mod kalibr;
mod kitti;
mod names;
mod nerfstudio;
mod ocamcalib;
mod opencv;
mod openicc;
mod opensfm;
mod orb_slam;
mod own;
mod request;
mod ros;
mod scaramuzza;
mod stella;

pub use camera_info::CameraInfo;
pub(crate) use draft::Draft;
pub use insta360::Insta360Lenses;
pub(crate) use names::model_named;
pub(crate) use request::Request;

use crate::error::{Problem, Result};
use crate::syntax::{self, Field, npz};

type Reader<Input> = fn(&Input, &Request) -> Result<Draft>;
type Format<Input> = (&'static str, fn(&Input) -> bool, Reader<Input>);

/// Reads the first format that recognises the file, and names it.
pub(crate) fn read(bytes: &[u8], request: &Request) -> Result<(&'static str, Draft)> {
    if npz::recognises(bytes) {
        let arrays = npz::parse(bytes)?;
        let root = Some(Field::root(&arrays)).filter(opencv::recognises).ok_or(Problem::Unrecognised)?;
        return Ok(("NumPy", opencv::read(&root, request)?));
    }
    let text = &colmap::binary_as_text(bytes).map_or_else(|| syntax::decode(bytes), Ok)?;
    let plain: [Format<str>; 6] = [
        ("KITTI", kitti::recognises, kitti::read),
        ("COLMAP", colmap::recognises, colmap::read),
        ("DPVO or DROID-SLAM", droid::recognises_line, droid::read_line),
        ("DSO", dso::recognises, dso::read),
        ("OCamCalib", ocamcalib::recognises, ocamcalib::read),
        ("ROS camera_info", ros::recognises_ini, ros::read_ini),
    ];
    if let Some((name, _, read)) = plain.iter().find(|(_, recognises, _)| recognises(text)) {
        return Ok((name, read(text, request)?));
    }

    let tree = syntax::parse(text)?;
    let root = Field::root(&tree);
    // OpenCV is told by the shape of its matrices, which other formats hold too, so it comes after them.
    let structured: [Format<Field>; 14] = [
        ("Gyroflow", gyroflow::recognises, gyroflow::read),
        ("OpenICC", openicc::recognises, openicc::read),
        ("OpenSfM", opensfm::recognises, opensfm::read),
        ("nerfstudio", nerfstudio::recognises, nerfstudio::read),
        ("MASt3R-SLAM", droid::recognises_mast3r, droid::read_mast3r),
        ("Basalt", basalt::recognises, basalt::read),
        ("Kalibr", kalibr::recognises, kalibr::read),
        ("EuRoC", euroc::recognises, euroc::read),
        ("camodocal", camodocal::recognises, camodocal::read),
        ("stella_vslam", stella::recognises, stella::read),
        ("ORB-SLAM", orb_slam::recognises, orb_slam::read),
        ("ROS camera_info", ros::recognises, ros::read),
        ("OpenCV", opencv::recognises, opencv::read),
        ("p2u", own::recognises, own::read),
    ];
    let (name, _, read) =
        structured.iter().find(|(_, recognises, _)| recognises(&root)).ok_or(Problem::Unrecognised)?;
    Ok((name, read(&root, request)?))
}
