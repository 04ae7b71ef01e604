//! YAML, OpenCV's dialect of it, and JSON.

use std::collections::BTreeMap;

use saphyr_parser::{Event, Parser};

use super::node::{Node, Value, check_limits};
use crate::error::{Problem, Result};

/// A list or map whose end has not been reached. A map's children are its keys and values in turn.
struct Open {
    children: Vec<Node>,
    anchor: usize,
    line: usize,
}

/// The documents of a stream are merged, so a dump of repeated ROS messages reads as one.
pub(super) fn parse(text: &str) -> Result<Node> {
    let text = standardise(text);
    let mut open: Vec<Open> = Vec::new();
    let mut anchors: BTreeMap<usize, Node> = BTreeMap::new();
    let mut entries = Vec::new();
    let mut weight = 0;
    for event in Parser::new_from_str(&text) {
        let (event, span) = event.map_err(|error| {
            Problem::Malformed(format!("line {}: not valid YAML or JSON: {}", error.marker().line(), error.info()))
        })?;
        let line = span.start.line();
        let (node, anchor) = match event {
            Event::SequenceStart(anchor, _) | Event::MappingStart(anchor, _) => {
                open.push(Open { children: Vec::new(), anchor, line });
                weight += 1;
                check_limits(open.len(), weight)?;
                continue;
            }
            Event::SequenceEnd | Event::MappingEnd => {
                let Some(Open { children, anchor, line }) = open.pop() else { continue };
                (
                    if event == Event::MappingEnd {
                        Node::map(pairs(&children), line)
                    } else {
                        Node::list(children, line)
                    }?,
                    anchor,
                )
            }
            Event::Scalar(text, _, anchor, _) => {
                weight += 1;
                (Node::text(&text, line), anchor)
            }
            Event::Alias(anchor) => {
                let circular =
                    || Problem::Malformed(format!("line {line}: an alias refers to the value that holds it"));
                let node = anchors.get(&anchor).ok_or_else(circular)?;
                weight += node.weight;
                (node.clone(), 0)
            }
            _ => continue,
        };
        check_limits(open.len(), weight)?;
        if anchor != 0 {
            anchors.insert(anchor, node.clone());
        }
        match (open.last_mut(), &*node.value) {
            (Some(parent), _) => parent.children.push(node),
            (None, Value::Map(document)) => entries.extend(document.clone()),
            // OpenSfM writes a list of reconstructions, the largest first.
            (None, Value::List(items)) => {
                if let Some(Value::Map(first)) = items.first().map(|first| &*first.value) {
                    entries.extend(first.clone());
                }
            }
            (None, _) => {}
        }
    }
    Node::map(entries, 0)
}

fn pairs(children: &[Node]) -> Vec<(String, Node)> {
    let named = |[key, value]: &[Node; 2]| match &*key.value {
        Value::Text(key) => Some((key.clone(), value.clone())),
        _ => None,
    };
    children.as_chunks().0.iter().filter_map(named).collect()
}

/// Rewrites what OpenCV accepts and YAML does not, keeping every line's number: the `%YAML:1.0` header, tabs,
/// `key:value` with no space, `//` comments, Windows paths in quotes, and lists
/// that continue on lines with too little indentation.
fn standardise(text: &str) -> String {
    let mut standard = String::with_capacity(text.len());
    let (mut brackets, mut list_indent) = (0, 0);
    // A tab is one level, which is as wide as the first that the file writes with spaces.
    let spaces = |line: &str| line.find(|c| c != ' ').filter(|&at| at > 0 && !line[at..].starts_with(['#', '\t']));
    let tab = text.lines().find_map(spaces).unwrap_or(4).min(8);
    let mut in_base64 = false;
    for line in text.lines() {
        in_base64 = line.contains("!!binary") || (in_base64 && !line.contains(':'));
        let content = line.trim_start();
        let indent: usize = line[..line.len() - content.len()].chars().map(|c| if c == '\t' { tab } else { 1 }).sum();
        let is_header = content.get(..5).is_some_and(|start| start.eq_ignore_ascii_case("%yaml"));
        if !(content.is_empty() || is_header || content.starts_with('#') || (content.starts_with("//") && !in_base64)) {
            let mut content = without_escapes(content).replace('\t', " ");
            if brackets == 0 {
                let key_end = content.find(|c: char| !(c.is_alphanumeric() || "_.".contains(c)));
                if let Some(colon) = key_end.filter(|&end| end > 0 && content[end..].starts_with(':')) {
                    content.insert(colon + 1, ' ');
                }
                // The cap keeps the text from growing without bound.
                list_indent = (indent + 4).min(40);
            }
            standard.extend(std::iter::repeat_n(' ', if brackets == 0 { indent } else { indent.max(list_indent) }));
            standard.push_str(&content);
            brackets = brackets_open_after(&content, brackets);
        }
        standard.push('\n');
    }
    standard
}

/// No value that is read needs an escape, so a backslash that could break the parse is taken as a path's separator.
fn without_escapes(line: &str) -> String {
    line.replace(r"\\", "/").replace("\\\"", "'").replace('\\', "/")
}

/// Brackets count only where a value starts with one, not in quotes, comments or the middle of plain text.
fn brackets_open_after(line: &str, mut open: usize) -> usize {
    let (mut quote, mut at_value, mut previous) = (None, true, ' ');
    for character in line.chars() {
        match (quote, character) {
            (Some(closing), _) if character == closing => quote = None,
            (Some(_), _) => {}
            (None, '#') if previous == ' ' => break,
            (None, '"' | '\'') if at_value => quote = Some(character),
            (None, '[' | '{') if at_value || open > 0 => open += 1,
            (None, ']' | '}') => open = open.saturating_sub(1),
            _ => {}
        }
        at_value = match character {
            ' ' | '-' => at_value,
            '[' | '{' | ',' => open > 0,
            other => other == ':',
        };
        previous = character;
    }
    open
}

#[cfg(test)]
mod tests {
    use super::parse;
    use crate::syntax::Field;

    fn numbers(text: &str, key: &str) -> Result<Vec<f64>, String> {
        let read = || Field::root(&parse(text)?).require(key)?.numbers();
        read().map_err(|problem| problem.to_string())
    }

    #[test]
    fn opencv_dialect_is_read() {
        let text = "%YAML:1.0\nnote: a [b # [c\nsize:2\nm: !!opencv-matrix\n\trows: 1\n\tdata:[1., # one\n2e+000,\n\n\t-3\n]\nn:\t4";
        assert_eq!(numbers(text, "m"), Ok(vec![1.0, 2.0, -3.0]));
        assert_eq!(numbers(text, "SIZE"), Ok(vec![2.0]));
        assert_eq!(numbers(text, "n"), Ok(vec![4.0]));
    }

    #[test]
    fn aliases_and_merges_are_followed() {
        let text = "a: &lens {k: &k [1, 2]}\nb:\n  <<: *lens\nc: *k";
        assert_eq!(numbers(text, "b.k"), Ok(vec![1.0, 2.0]));
        assert_eq!(numbers(text, "c"), Ok(vec![1.0, 2.0]));
        assert!(numbers("a: &a [*a]", "a").unwrap_err().contains("alias"));
    }

    #[test]
    fn a_repeated_key_matters_only_if_it_differs_and_is_read() {
        let text = "a: 1\nb: 2\na: 1\nb: 3";
        assert_eq!(numbers(text, "a"), Ok(vec![1.0]));
        assert_eq!(numbers(text, "b").unwrap_err(), "line 4: `b` is given twice, with different values");
    }
}
