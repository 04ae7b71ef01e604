//! The YAML of `--params-file`.

use saphyr_parser::{Event, Parser};
use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;

const MOST_BYTES: u64 = 1 << 20;
const MOST_LEVELS: usize = 32;
/// Of a key, or of a value that an alias may repeat.
const LONGEST_TEXT: usize = 4096;
const MARKER: &str = "ros__parameters";

#[derive(Debug, PartialEq)]
pub(crate) struct Entry {
    /// With dots between the levels.
    pub name: String,
    /// `None` for a list, or an alias of anything but a short value.
    pub text: Option<String>,
    /// Whether it is under a wildcard, and so may be meant for another node.
    pub is_shared: bool,
}

/// What the file sets for the node of this full name.
pub(crate) fn read(path: &Path, node: &str) -> Result<Vec<Entry>, String> {
    let mut bytes = Vec::new();
    let file = std::fs::File::open(path).and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes));
    match file.map_err(|error| error.to_string())? as u64 {
        ..=MOST_BYTES => parse(&p2u_calib::text::decode(&bytes), node),
        _ => Err("it is larger than 1 MiB".into()),
    }
}

fn parse(text: &str, node: &str) -> Result<Vec<Entry>, String> {
    // The keys of the open maps, and then that of the next value.
    let (mut keys, mut maps, mut lists) = (Vec::<String>::new(), 0, 0);
    let (mut entries, mut anchors, mut has_marker) = (Vec::new(), BTreeMap::new(), false);
    for event in Parser::new_from_str(text) {
        let (event, _) = event.map_err(|error| format!("line {}: {}", error.marker().line(), error.info()))?;
        let text = match event {
            Event::SequenceStart(..) => {
                lists += 1;
                continue;
            }
            Event::SequenceEnd => {
                lists -= 1;
                None
            }
            _ if lists > 0 => continue,
            Event::MappingStart(..) if maps == keys.len() && maps < MOST_LEVELS => {
                maps += 1;
                continue;
            }
            Event::MappingStart(..) => return Err("its maps are nested too deeply, or one is used as a key".into()),
            Event::MappingEnd => {
                maps -= 1;
                keys.truncate(maps.saturating_sub(1));
                continue;
            }
            Event::Scalar(text, _, anchor, _) => {
                let text = (text.len() <= LONGEST_TEXT).then(|| text.into_owned());
                anchors.insert(anchor, text.clone());
                text
            }
            Event::Alias(anchor) => anchors.get(&anchor).cloned().flatten(),
            _ => continue,
        };
        if lists == 0 && keys.len() < maps {
            has_marker |= text.as_deref() == Some(MARKER);
            keys.push(text.unwrap_or_default());
        } else if lists == 0 {
            entries.extend(entry(&keys, text, node));
            keys.pop();
        }
    }
    has_marker.then_some(entries).ok_or(format!("it has no `{MARKER}`, which belongs under the node's name or /**"))
}

fn entry(keys: &[String], text: Option<String>, node: &str) -> Option<Entry> {
    let at = keys.iter().position(|key| key == MARKER)?;
    let pattern: Vec<&str> = keys[..at].iter().flat_map(|key| levels(key)).collect();
    let is_shared = pattern.last().is_some_and(|level| level.starts_with('*'));
    let is_for_node = matches(&pattern, &levels(node).collect::<Vec<_>>());
    is_for_node.then(|| Entry { name: keys[at + 1..].join("."), text, is_shared })
}

fn levels(name: &str) -> impl Iterator<Item = &str> {
    name.split('/').filter(|level| !level.is_empty())
}

/// `*` stands for one level, and `**` for any number.
fn matches(pattern: &[&str], name: &[&str]) -> bool {
    let mut reached: Vec<bool> = (0..=name.len()).map(|at| at == 0).collect();
    for &level in pattern {
        let step = |at: usize| match level {
            "**" => reached[..=at].contains(&true),
            _ => at > 0 && reached[at - 1] && (level == "*" || level == name[at - 1]),
        };
        reached = (0..=name.len()).map(step).collect();
    }
    reached[name.len()]
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILE: &str = "
/**:
  ros__parameters: {use_sim_time: &yes true}
other:
  ros__parameters:
    out: no
robot:
  p2u:
    ros__parameters:
      list: [1, {a: [2]}]
      imu:
        noise: 'a b.yaml'
      localize: *yes
/*/p2u:
  ros__parameters: {out: here}
";

    #[test]
    fn a_node_gets_its_own_sections_and_the_wildcards() {
        let entries = parse(FILE, "/robot/p2u").unwrap();
        let found: Vec<_> = entries.iter().map(|it| (it.name.as_str(), it.text.as_deref(), it.is_shared)).collect();
        let expected = [
            ("use_sim_time", Some("true"), true),
            ("list", None, false),
            ("imu.noise", Some("a b.yaml"), false),
            ("localize", Some("true"), false),
            ("out", Some("here"), false),
        ];
        assert_eq!(found, expected);
        assert_eq!(parse(FILE, "/p2u").unwrap().len(), 1);
        assert!(parse("out: here", "/p2u").unwrap_err().contains(MARKER));
    }

    #[test]
    fn damaged_files_never_panic() {
        let (mut state, mut refused) = (1_u64, 0);
        let mut below = |bound: usize| {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (state >> 33) as usize % bound
        };
        for _ in 0..5000 {
            let mut bytes = FILE.as_bytes().to_vec();
            (0..3).for_each(|_| bytes[below(FILE.len())] = b"[]{}:-?*&, \n'"[below(13)]);
            refused += usize::from(parse(&String::from_utf8_lossy(&bytes), "/robot/p2u").is_err());
        }
        assert!((1000..5000).contains(&refused));
    }
}
