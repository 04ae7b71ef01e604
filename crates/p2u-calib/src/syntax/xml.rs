//! XML as OpenCV's FileStorage writes it: elements are keys, `<_>` is a list item, and text is split at spaces.

use roxmltree::{Document, Error, ParsingOptions};

use super::node::{MAX_VALUES, Node, check_limits};
use crate::error::{Problem, Result};

pub(super) fn parse(text: &str) -> Result<Node> {
    // Document type declarations, and with them entity expansion, stay refused.
    let options = ParsingOptions { nodes_limit: MAX_VALUES as u32, ..ParsingOptions::default() };
    let document = Document::parse_with_options(text.trim_start(), options).map_err(|error| match error {
        Error::NodesLimitReached => Problem::TooLarge(format!("{MAX_VALUES} XML nodes")),
        other => Problem::Malformed(format!("not valid XML: {other}")),
    })?;
    convert(document.root_element(), 1)
}

fn convert(element: roxmltree::Node, depth: usize) -> Result<Node> {
    check_limits(depth, 0)?;
    let children = element.children().filter(roxmltree::Node::is_element);
    let entries: Vec<_> = children
        .map(|child| Ok((child.tag_name().name().to_owned(), convert(child, depth + 1)?)))
        .collect::<Result<_>>()?;
    if entries.iter().any(|(name, _)| name != "_") {
        return Node::map(entries, 0);
    }
    if !entries.is_empty() {
        return Node::list(entries.into_iter().map(|(_, node)| node).collect(), 0);
    }
    let text: String = element.children().filter(roxmltree::Node::is_text).filter_map(|part| part.text()).collect();
    let count = text.split_whitespace().count();
    check_limits(depth, count)?;
    if count <= 1 || text.trim_start().starts_with('"') {
        return Ok(Node::text(text.trim().trim_matches('"'), 0));
    }
    Node::list(text.split_whitespace().map(|word| Node::text(word, 0)).collect(), 0)
}
