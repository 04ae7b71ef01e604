//! p2u's own TOML: every parameter under its name. Unknown keys are refused, so that a slip cannot pass as a default.

mod estimates;

use p2u_camera::CameraError;
use p2u_geometry::Se3;

use super::draft::from_quaternion;
use super::names::model_named;
use super::{Draft, Request};
use crate::Calibration;
use crate::error::Result;
use crate::mask::{Mask, Ring};
use crate::syntax::Field;

const BODY: &str = "body_from_camera";
const RIG: &str = "rig_from_camera";
const TIME_SHIFT: &str = "imu_time_shift";
const NOMINAL: &str = "rig_is_nominal";
const TAYLOR_KEYS: [&str; 6] = ["cx", "cy", "affine", "min_radius", "max_radius", "polynomial"];

/// A model's keys in the order of its parameters, and how many are required. The rest default to zero.
fn keys_of(model: &str) -> (&'static [&'static str], usize) {
    match model {
        "pinhole" => (&["fx", "fy", "cx", "cy", "k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6"], 4),
        "kannala-brandt" => (&["fx", "fy", "cx", "cy", "k1", "k2", "k3", "k4"], 4),
        "unified" => (&["fx", "fy", "cx", "cy", "xi", "k1", "k2", "p1", "p2"], 5),
        "extended-unified" => (&["fx", "fy", "cx", "cy", "alpha", "beta"], 6),
        "double-sphere" => (&["fx", "fy", "cx", "cy", "xi", "alpha"], 6),
        "taylor" => (&TAYLOR_KEYS, 2),
        _ => (&[], 0),
    }
}

pub(super) fn recognises(root: &Field) -> bool {
    root.any(&["model", "fx", "polynomial"]).is_some()
}

pub(super) fn read(root: &Field, request: &Request) -> Result<Draft> {
    let name = request.pick([root])?.require("model")?.text()?;
    let model = model_named(name).ok_or_else(|| CameraError::UnknownModel(name.chars().take(60).collect()))?;
    let (keys, required) = keys_of(model);
    refuse_unknown(
        root,
        &[&["model", "width", "height"], keys, &[BODY, RIG, NOMINAL, TIME_SHIFT, "mask"], &estimates::KEYS].concat(),
    )?;

    let mut parameters = root.named(&keys[..required])?;
    if model == "taylor" {
        parameters.extend(root.get("affine").map_or(Ok([1.0, 0.0, 0.0, 1.0]), |field| field.array())?);
        parameters.extend([root.number_or("min_radius", 0.0)?, root.number_or("max_radius", 1e9)?]);
        parameters.extend(root.require("polynomial")?.numbers()?);
    } else {
        for key in &keys[required..] {
            parameters.push(root.number_or(key, 0.0)?);
        }
    }

    let mut draft = Draft::new(model, parameters, root.size_under("width", "height")?);
    draft.body_from_camera = root.get(BODY).map(read_pose).transpose()?;
    draft.placement.rig_from_camera = root.get(RIG).map(read_pose).transpose()?;
    if let Some(field) = root.get(NOMINAL) {
        draft.placement.is_nominal = field.name()?.parse().map_err(|_| field.problem("must be true or false"))?;
    }
    draft.placement.time_shift = root.get(TIME_SHIFT).map(|field| field.number()).transpose()?;
    if let Some(field) = root.get("mask") {
        draft.mask = read_mask(&field)?;
    }
    estimates::read(root, &mut draft)?;
    Ok(draft)
}

fn read_pose(field: Field) -> Result<Se3> {
    refuse_unknown(&field, &["translation", "quaternion_xyzw"])?;
    let [x, y, z] = field.require("translation")?.array()?;
    let [qx, qy, qz, qw] = field.require("quaternion_xyzw")?.array()?;
    from_quaternion([x, y, z, qx, qy, qz, qw]).ok_or_else(|| field.problem("must have a quaternion of unit length"))
}

fn read_mask(mask: &Field) -> Result<Mask> {
    const RING_KEYS: [&str; 3] = ["centre", "inner_radius", "outer_radius"];
    refuse_unknown(mask, &[&RING_KEYS[..], &["excluded_rectangles"]].concat())?;
    let mut ring = None;
    if mask.any(&RING_KEYS).is_some() {
        let radii = [mask.number_or("inner_radius", 0.0)?, mask.require("outer_radius")?.number()?];
        ring = Some(Ring { centre: mask.require("centre")?.array()?, radii });
    }
    let rectangles = mask.get("excluded_rectangles").map_or(Ok(Vec::new()), |list| list.items())?;
    Mask::new(ring, rectangles.iter().map(Field::array).collect::<Result<_>>()?)
}

fn refuse_unknown(table: &Field, known: &[&str]) -> Result<()> {
    if table.text().is_ok() || table.items().is_ok() {
        return Err(table.problem(&format!("must be a table with the keys {}", known.join(", "))));
    }
    match table.entries().iter().find(|(key, _)| !known.iter().any(|name| name.eq_ignore_ascii_case(key))) {
        Some((_, field)) => Err(field.problem(&format!("is not a key here; the keys are {}", known.join(", ")))),
        None => Ok(()),
    }
}

impl Calibration {
    /// The text of a file in p2u's own format, which loads as exactly this camera, mask and transform.
    pub fn to_toml(&self) -> String {
        write(self)
    }
}

/// Rust's shortest exact form of a finite number, or of a list of them, is valid TOML.
fn write(calibration: &Calibration) -> String {
    let camera = &calibration.camera;
    let (model, values) = (camera.model_name(), camera.parameters());
    let mut lines = vec![
        "# A p2u camera. x is right, y down, z forward; the centre of the first pixel is (0, 0).".to_owned(),
        format!("model = \"{model}\"\nwidth = {}\nheight = {}", camera.width(), camera.height()),
    ];
    if let ("taylor", [cx, cy, a11, a12, a21, a22, min_radius, max_radius, polynomial @ ..]) = (model, &values[..]) {
        lines.push(format!("cx = {cx:?}\ncy = {cy:?}\naffine = {:?}", [[a11, a12], [a21, a22]]));
        lines.push(format!("min_radius = {min_radius:?}\nmax_radius = {max_radius:?}\npolynomial = {polynomial:?}"));
    } else {
        lines.extend(keys_of(model).0.iter().zip(&values).map(|(key, value)| format!("{key} = {value:?}")));
    }
    let placement = &calibration.placement;
    lines.extend(placement.time_shift.filter(|&shift| shift != 0.0).map(|shift| format!("{TIME_SHIFT} = {shift:?}")));
    lines.extend(placement.rig_from_camera.filter(|_| placement.is_nominal).map(|_| format!("{NOMINAL} = true")));
    lines.extend(estimates::write(calibration));
    for (key, pose) in [(BODY, calibration.body_from_camera), (RIG, placement.rig_from_camera)] {
        let Some(pose) = pose.map(|pose| pose.to_array()) else { continue };
        lines.push(format!("\n[{key}]\ntranslation = {:?}\nquaternion_xyzw = {:?}", &pose[..3], &pose[3..]));
    }
    if calibration.has_mask() {
        lines.push("\n[mask]".to_owned());
    }
    if let Some(Ring { centre, radii: [inner, outer] }) = calibration.mask.ring {
        lines.push(format!("centre = {centre:?}\ninner_radius = {inner:?}\nouter_radius = {outer:?}"));
    }
    if !calibration.mask.rectangles.is_empty() {
        lines.push("# Each is [x_min, x_max, y_min, y_max], in fractions of the image.".to_owned());
        lines.push(format!("excluded_rectangles = {:?}", calibration.mask.rectangles));
    }
    lines.join("\n") + "\n"
}
