//! TOML.

use toml::{Table, Value};

use super::node::Node;
use crate::error::{Problem, Result};

pub(super) fn parse(text: &str) -> Result<Node> {
    let table = text.parse::<Table>().map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or("");
        Problem::Malformed(format!("line {}: not valid TOML: {}", before.matches('\n').count() + 1, error.message()))
    })?;
    convert(Value::Table(table))
}

/// The parser has a nesting limit of its own, which bounds this recursion.
fn convert(value: Value) -> Result<Node> {
    match value {
        Value::Table(table) => {
            Node::map(table.into_iter().map(|(key, value)| Ok((key, convert(value)?))).collect::<Result<_>>()?, 0)
        }
        Value::Array(items) => Node::list(items.into_iter().map(convert).collect::<Result<_>>()?, 0),
        Value::String(text) => Ok(Node::text(&text, 0)),
        Value::Float(number) => Ok(Node::text(&format!("{number:?}"), 0)),
        other => Ok(Node::text(&other.to_string(), 0)),
    }
}
