//! One reader for each tool's format, and the choice among them.

mod basalt;
mod camodocal;
mod colmap;
mod draft;
mod euroc;
mod kalibr;
mod kitti;
mod ocamcalib;
mod opencv;
mod orb_slam;
mod own;
mod request;
mod ros;
mod scaramuzza;
mod stella;

pub(crate) use draft::Draft;
pub(crate) use own::write as write_toml;
pub(crate) use request::Request;

use crate::error::{Problem, Result};
use crate::syntax::{self, Field};

type Reader<Input> = fn(&Input, &Request) -> Result<Draft>;
type Format<Input> = (&'static str, fn(&Input) -> bool, Reader<Input>);

/// Reads the first format that recognises the text, and names it.
pub(crate) fn read(text: &str, request: &Request) -> Result<(&'static str, Draft)> {
    let plain: [Format<str>; 4] = [
        ("KITTI", kitti::recognises, kitti::read),
        ("COLMAP", colmap::recognises, colmap::read),
        ("OCamCalib", ocamcalib::recognises, ocamcalib::read),
        ("ROS camera_info", ros::recognises_ini, ros::read_ini),
    ];
    if let Some((name, _, read)) = plain.iter().find(|(_, recognises, _)| recognises(text)) {
        return Ok((name, read(text, request)?));
    }

    let tree = syntax::parse(text)?;
    let root = Field::root(&tree);
    // OpenCV is told by the shape of its matrices, which other formats hold too, so it comes after them.
    let structured: [Format<Field>; 9] = [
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

/// Our name for a lens or distortion model, from any tool's.
pub(crate) fn model_named(name: &str) -> Option<&'static str> {
    Some(match simplified(name).as_str() {
        "pinhole" | "perspective" | "radtan" | "radialtangential" | "plumbbob" | "rationalpolynomial"
        | "brownconrady" => "pinhole",
        "kannalabrandt" | "kannalabrandt4" | "kannalabrandt8" | "kb4" | "kb8" | "fisheye" | "equidistant" | "equi" => {
            "kannala-brandt"
        }
        "unified" | "omni" | "omnidir" | "mei" => "unified",
        "extendedunified" | "eucm" => "extended-unified",
        "doublesphere" | "ds" => "double-sphere",
        "taylor" | "scaramuzza" | "ocam" => "taylor",
        "equirectangular" => "equirectangular",
        _ => return None,
    })
}

/// A name in lower case without its punctuation.
fn simplified(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect()
}

/// The error for a field that names a model we do not have.
fn unsupported(field: &Field) -> Problem {
    match field.text() {
        Ok(name) => Problem::Unsupported(format!("`{}` {}", field.path, crate::error::quoted(name))),
        Err(problem) => problem,
    }
}
