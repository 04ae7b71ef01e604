//! The tree of values. It is held within its limits as it is built, so that it is always safe to walk.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::error::{Problem, Result};

const MAX_DEPTH: usize = 32;
pub(super) const MAX_VALUES: usize = 250_000;

/// A value. Clones share their contents, so an alias costs no memory, but counts in full towards the limits.
#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub(super) value: Rc<Value>,
    /// From 1, or 0 if unknown.
    pub(super) line: usize,
    pub(super) weight: usize,
    depth: usize,
}

#[derive(Debug, PartialEq)]
pub(super) enum Value {
    Text(String),
    List(Vec<Node>),
    Map(BTreeMap<String, Node>),
    /// A key given twice with different values. That is an error only if the key is read.
    Conflict,
}

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        self.value == other.value
    }
}

pub(super) fn check_limits(depth: usize, weight: usize) -> Result<()> {
    if depth > MAX_DEPTH {
        return Err(Problem::TooLarge(format!("{MAX_DEPTH} levels of nesting")));
    }
    if weight > MAX_VALUES {
        return Err(Problem::TooLarge(format!("{MAX_VALUES} values, counting those that aliases repeat")));
    }
    Ok(())
}

impl Node {
    pub(super) fn text(text: &str, line: usize) -> Self {
        Self { value: Rc::new(Value::Text(text.to_owned())), line, weight: 1 + text.len() / 64, depth: 0 }
    }

    pub(super) fn list(items: Vec<Node>, line: usize) -> Result<Self> {
        let (depth, weight) = measure(items.iter())?;
        Ok(Self { value: Rc::new(Value::List(items)), line, weight, depth })
    }

    pub(super) fn map(entries: Vec<(String, Node)>, line: usize) -> Result<Self> {
        let (depth, weight) = measure(entries.iter().map(|(_, node)| node))?;
        let weight = weight + entries.iter().map(|(key, _)| key.len() / 64).sum::<usize>();
        let mut map = BTreeMap::new();
        for (key, node) in entries {
            let kept = map.entry(key).or_insert_with(|| node.clone());
            if !Rc::ptr_eq(&kept.value, &node.value) && *kept != node {
                *kept = Self { value: Rc::new(Value::Conflict), ..node };
            }
        }
        Ok(Self { value: Rc::new(Value::Map(map)), line, weight, depth })
    }
}

fn measure<'a>(children: impl Iterator<Item = &'a Node>) -> Result<(usize, usize)> {
    let (depth, weight) = children
        .fold((1, 1_usize), |(depth, weight), child| (depth.max(child.depth + 1), weight.saturating_add(child.weight)));
    check_limits(depth, weight).map(|()| (depth, weight))
}
