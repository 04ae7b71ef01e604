//! The command line of every ROS 2 node, and the names that follow from it.

use crate::Result;
use p2u_files::excerpt;
use ros2_client::log::LogLevel;
use std::path::PathBuf;

pub(crate) const USAGE: &str = "\
p2u as a ROS 2 node

Usage: p2u-ros [--ros-args [-r FROM:=TO]... [-p NAME:=VALUE]... [--params-file YAML]... [--log-level LEVEL]]

Example:
  p2u-ros --ros-args -r image:=/cam0/image_raw -p camera:=camchain.yaml
";

const DEFAULT_NAME: &str = "p2u";

/// In the order of the command line, where the later wins.
#[derive(Debug, PartialEq)]
pub(crate) enum Override {
    Value(String, String),
    File(PathBuf),
}

#[derive(Debug)]
pub(crate) struct Arguments {
    pub name: String,
    /// Empty for the root, and otherwise with a slash at its start alone.
    pub namespace: String,
    pub overrides: Vec<Override>,
    pub log_level: LogLevel,
    remappings: Vec<(String, String)>,
}

/// `[NODE:]LEFT:=RIGHT`
struct Rule<'a> {
    node: Option<&'a str>,
    left: &'a str,
    right: &'a str,
}

impl<'a> Rule<'a> {
    fn parse(text: &'a str) -> Result<Self> {
        let (left, right) =
            text.split_once(":=").ok_or_else(|| format!("{} is not like name:=value", excerpt(text)))?;
        let (node, left) = match left.split_once(':') {
            Some((node, rest)) if !rest.starts_with("//") => (Some(node), rest),
            _ => (None, left),
        };
        Ok(Self { node, left: left.trim_start_matches("rostopic://").trim_start_matches("rosservice://"), right })
    }

    fn is_for(&self, name: &str) -> bool {
        self.node.is_none_or(|node| node == name)
    }
}

impl Arguments {
    pub(crate) fn parse(words: &[String]) -> Result<Self> {
        let (mut remappings, mut overrides, mut levels) = (Vec::new(), Vec::new(), Vec::new());
        let (mut words, mut is_inside) = (words.iter().map(String::as_str), false);
        while let Some(word) = words.next() {
            let mut value = || words.next().ok_or_else(|| format!("{word} needs a value"));
            match word {
                "--ros-args" | "--" => is_inside = word != "--",
                _ if !is_inside => return Err(format!("{} must follow --ros-args; see --help", excerpt(word)).into()),
                "-r" | "--remap" => remappings.push(Rule::parse(value()?)?),
                "-p" | "--param" => overrides.push(Ok(Rule::parse(value()?)?)),
                "--params-file" => overrides.push(Err(value()?)),
                "--log-level" => levels.push(value()?),
                "-e" | "--enclave" | "--log-config-file" | "--log-file-name" => _ = value()?,
                _ if word.starts_with("--enable-") || word.starts_with("--disable-") => {}
                _ => return Err(format!("{} is no argument of a ROS node; see --help", excerpt(word)).into()),
            }
        }
        // As in ROS, the first rule wins, and all but the name's go by the new name.
        let special = |keys: &[&str], name: &str| {
            remappings.iter().find(|rule| rule.is_for(name) && keys.contains(&rule.left)).map(|rule| rule.right)
        };
        let name = special(&["__node", "__name"], DEFAULT_NAME).unwrap_or(DEFAULT_NAME);
        let namespace = special(&["__ns"], name).unwrap_or("/");
        if !namespace.starts_with('/') {
            return Err(format!("the namespace {} must begin with a slash", excerpt(namespace)).into());
        }
        let overrides = overrides.into_iter().filter_map(|given| match given {
            Ok(rule) => rule.is_for(name).then(|| Override::Value(rule.left.into(), unquoted(rule.right).into())),
            Err(file) => Some(Override::File(file.into())),
        });
        let remappings = remappings.iter().filter(|rule| rule.is_for(name) && !rule.left.starts_with("__"));
        let own_level = |level: &&str| match level.split_once(":=") {
            Some((logger, level)) => (logger.rsplit('.').next() == Some(name)).then(|| log_level(level)),
            None => Some(log_level(level)),
        };
        Ok(Self {
            name: name.into(),
            namespace: namespace.trim_end_matches('/').into(),
            overrides: overrides.collect(),
            log_level: levels.iter().rev().find_map(own_level).unwrap_or(Ok(LogLevel::Info))?,
            remappings: remappings.map(|rule| (rule.left.into(), rule.right.into())).collect(),
        })
    }

    pub(crate) fn full_name(&self) -> String {
        format!("{}/{}", self.namespace, self.name)
    }

    /// The absolute name of a topic or service.
    pub(crate) fn resolve(&self, name: &str) -> String {
        self.remapped(name).unwrap_or_else(|| self.expand(name))
    }

    /// The same, but only if a rule is for it.
    pub(crate) fn remapped(&self, name: &str) -> Option<String> {
        let rule = self.remappings.iter().find(|(from, _)| self.expand(from) == self.expand(name));
        rule.map(|(_, to)| self.expand(to))
    }

    fn expand(&self, name: &str) -> String {
        match name.strip_prefix('~') {
            Some(rest) => self.full_name() + rest,
            None if name.starts_with('/') => name.into(),
            None => format!("{}/{name}", self.namespace),
        }
    }
}

/// A value is YAML, in which an empty one needs quotes.
fn unquoted(text: &str) -> &str {
    ['"', '\''].iter().find_map(|&quote| text.strip_prefix(quote)?.strip_suffix(quote)).unwrap_or(text)
}

fn log_level(name: &str) -> Result<LogLevel> {
    Ok(match name.to_lowercase().as_str() {
        "debug" => LogLevel::Debug,
        "info" => LogLevel::Info,
        "warn" => LogLevel::Warn,
        "error" => LogLevel::Error,
        "fatal" => LogLevel::Fatal,
        _ => return Err(format!("the log level {} is not debug, info, warn, error or fatal", excerpt(name)).into()),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<Arguments> {
        Arguments::parse(&line.split_whitespace().map(String::from).collect::<Vec<_>>())
    }

    #[test]
    fn names_follow_the_first_rule_for_this_node() {
        let line = "--ros-args -r other:image:=/no -r slam:image:=cam/raw -r image:=/late -r __node:=slam -- \
                    --ros-args -r __ns:=/robot -r /tf:=tf -r rostopic://~/pose:=/pose";
        let names = ["image", "/tf", "~/pose", "~/path", "imu"].map(|name| parse(line).unwrap().resolve(name));
        assert_eq!(names, ["/robot/cam/raw", "/robot/tf", "/pose", "/robot/slam/path", "/robot/imu"]);
        assert_eq!(parse("").unwrap().resolve("~/pose"), "/p2u/pose");
    }

    #[test]
    fn overrides_keep_their_order() {
        let arguments =
            parse("--ros-args -p out:='' --params-file a.yaml -p other:out:=x -p p2u:camera:=C:/a").unwrap();
        let value = |name: &str, text: &str| Override::Value(name.into(), text.into());
        assert_eq!(arguments.overrides, [value("out", ""), Override::File("a.yaml".into()), value("camera", "C:/a")]);
    }

    #[test]
    fn mistakes_are_refused() {
        let lines = ["-p a:=1", "--ros-args -p", "--ros-args -r a=b", "--ros-args -x", "--ros-args -r __ns:=robot"];
        assert!(lines.into_iter().all(|line| parse(line).is_err()));
    }
}
