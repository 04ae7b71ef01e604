//! The node's parameters. They are set at its start, and stay.

use crate::arguments::{Arguments, Override};
use crate::{Result, parameter_file};
use p2u_files::excerpt;
use ros2_client::ParameterValue as Value;
use std::path::PathBuf;

/// The name, the default, whose form gives the type, and the meaning.
const TABLE: &[(&str, &str, &str)] = &[
    ("camera", "", "a calibration file, equirectangular, or auto to find the lens; by default camera_info"),
    ("mask", "", "an image that is black where the frames are to be ignored"),
    ("rig", "false", "use a second camera, on rig/image"),
    ("rig_camera", "", "its calibration; by default the second of the file in camera, or else its camera_info"),
    ("rig_mask", "", "its mask"),
    ("imu", "false", "use the IMU on imu"),
    ("imu_calibration", "", "its noise, such as Kalibr's imu.yaml"),
    ("imu_offset", "0.0", "the seconds by which its clock is ahead, roughly; 0 for the calibration's"),
    ("scale", "1.0", "shrinks the frames by this factor"),
    ("image_transport", "raw", "raw, or compressed for the topic's /compressed"),
    ("reliable", "false", "subscribe to the sensors as reliable, and not as best effort"),
    ("config", "", "settings in TOML, as `p2u config` prints them"),
    ("vocabulary", "", "a file from `p2u vocab`"),
    ("threads", "0", "threads for mapping; 0 for the cores, at most 4"),
    ("load_map", "", "a saved map to start from"),
    ("localize", "false", "track in that map without changing it"),
    ("save_map", "", "where the map is saved at the end, and by the service"),
    ("out", "out", "the folder for the results; empty for none"),
    ("map_frame", "map", "the frame of the map, in which poses jump when a loop closes"),
    ("odom_frame", "odom", "the frame in which poses never jump"),
    ("base_frame", "base_link", "the frame whose poses are given"),
    ("publish_map_to_odom", "true", "publish that transform on /tf"),
    ("publish_odom_to_base", "true", "publish that one too; if not, another node's is taken from /tf"),
    ("use_sim_time", "false", "take the time of the log and the diagnostics from /clock"),
];

#[derive(Clone)]
pub(crate) struct Parameter {
    pub name: &'static str,
    pub value: Value,
    pub meaning: &'static str,
}

#[derive(Clone)]
pub(crate) struct Parameters(pub Vec<Parameter>);

impl Parameters {
    /// Also gives the names that were set for this node, but are none of its parameters.
    pub(crate) fn of(arguments: &Arguments) -> Result<(Self, Vec<String>)> {
        let parameter = |&(name, default, meaning)| Parameter { name, value: typed(default), meaning };
        let (mut parameters, mut unknown) = (Self(TABLE.iter().map(parameter).collect()), Vec::new());
        for given in &arguments.overrides {
            match given {
                Override::Value(name, text) => {
                    unknown.extend((!parameters.set(name, Some(text))?).then(|| excerpt(name)))
                }
                Override::File(path) => {
                    let in_file = |problem| format!("{}: {problem}", path.display());
                    for entry in parameter_file::read(path, &arguments.full_name()).map_err(in_file)? {
                        let is_known = parameters.set(&entry.name, entry.text.as_deref()).map_err(in_file)?;
                        unknown.extend((!is_known && !entry.is_shared).then(|| excerpt(&entry.name)));
                    }
                }
            }
        }
        Ok((parameters, unknown))
    }

    pub(crate) fn help() -> String {
        let rows = TABLE.iter().map(|(name, default, meaning)| format!("\n  {name:22}{default:11}{meaning}"));
        rows.fold("Parameters, with their defaults:".into(), |all, row| all + &row)
    }

    /// Returns whether there is such a parameter.
    fn set(&mut self, name: &str, text: Option<&str>) -> Result<bool, String> {
        let Some(Parameter { value, .. }) = self.0.iter_mut().find(|it| it.name == name) else { return Ok(false) };
        let text = text.ok_or_else(|| format!("the parameter {name} must be one short value"))?;
        let refusal = |kind| Err(format!("the parameter {name} is {}, but must be {kind}", excerpt(text)));
        *value = match (&value, typed(text)) {
            (Value::Boolean(_), new @ Value::Boolean(_))
            | (Value::Integer(_), new @ Value::Integer(_))
            | (Value::Double(_), new @ Value::Double(_)) => new,
            (Value::Double(_), Value::Integer(whole)) => Value::Double(whole as f64),
            (Value::String(_), _) => Value::String(text.into()),
            (Value::Boolean(_), _) => return refusal("true or false"),
            (Value::Integer(_), _) => return refusal("a whole number"),
            _ => return refusal("a number"),
        };
        Ok(true)
    }

    pub(crate) fn get(&self, name: &str) -> Option<&Parameter> {
        self.0.iter().find(|parameter| parameter.name == name)
    }

    fn value(&self, name: &str) -> &Value {
        &self.get(name).expect("the node asks only for names in the table").value
    }

    pub(crate) fn is(&self, name: &str) -> bool {
        *self.value(name) == Value::Boolean(true)
    }

    pub(crate) fn text(&self, name: &str) -> String {
        if let Value::String(text) = self.value(name) { text.clone() } else { String::new() }
    }

    pub(crate) fn path(&self, name: &str) -> Option<PathBuf> {
        Some(self.text(name)).filter(|text| !text.is_empty()).map(PathBuf::from)
    }

    pub(crate) fn number(&self, name: &str) -> f64 {
        if let Value::Double(number) = self.value(name) { *number } else { f64::NAN }
    }

    pub(crate) fn cameras(&self) -> usize {
        1 + usize::from(self.is("rig") || self.path("rig_camera").or(self.path("rig_mask")).is_some())
    }

    pub(crate) fn has_imu(&self) -> bool {
        self.is("imu") || self.path("imu_calibration").is_some() || self.number("imu_offset") != 0.0
    }

    /// The file that describes a camera, and its number there if the file is a rig's.
    pub(crate) fn calibration(&self, camera: usize) -> Option<(PathBuf, Option<usize>)> {
        match (camera, self.path("rig_camera")) {
            (1, Some(own)) => Some((own, None)),
            (_, own) => Some((self.path("camera")?, (own.is_none() && self.cameras() > 1).then_some(camera))),
        }
    }

    pub(crate) fn threads(&self) -> Result<Option<usize>> {
        match *self.value("threads") {
            Value::Integer(count @ 0..=256) => Ok((count > 0).then_some(count as usize)),
            _ => Err("the parameter threads must be 0 to 256".into()),
        }
    }
}

/// As ROS reads a value.
fn typed(text: &str) -> Value {
    match text.to_lowercase().as_str() {
        "true" | "yes" | "on" | "y" => Value::Boolean(true),
        "false" | "no" | "off" | "n" => Value::Boolean(false),
        _ => text.parse().map(Value::Integer).or(text.parse().map(Value::Double)).unwrap_or(Value::String(text.into())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(settings: &[&str]) -> Result<(Parameters, Vec<String>)> {
        let words = ["--ros-args"].into_iter().chain(settings.iter().flat_map(|&setting| ["-p", setting]));
        Parameters::of(&Arguments::parse(&words.map(String::from).collect::<Vec<_>>())?)
    }

    #[test]
    fn values_take_the_type_of_their_default() {
        let (parameters, unknown) = of(&["scale:=1", "out:=2024", "localize:=True", "colour:=red"]).unwrap();
        assert_eq!((parameters.number("scale"), parameters.text("out")), (1.0, "2024".into()));
        assert!(parameters.is("localize") && unknown.len() == 1);
        assert!(["scale:=half", "localize:=2", "threads:=1.5"].iter().all(|&setting| of(&[setting]).is_err()));
    }

    #[test]
    fn the_manual_lists_every_parameter() {
        let manual = include_str!("../../../docs/ros.md");
        TABLE.iter().for_each(|(name, ..)| assert!(manual.contains(&format!("`{name}`")), "{name}"));
    }
}
