//! Typed access to the tree, with errors that name the key and its line.

use super::base64;
use super::node::{Node, Value};
use super::rows::{number, pixels};
use crate::error::{Problem, Result, quoted};

/// A value and the keys that led to it.
#[derive(Clone, Debug)]
pub(crate) struct Field<'a> {
    node: &'a Node,
    pub(crate) path: String,
}

impl<'a> Field<'a> {
    pub(crate) fn root(node: &'a Node) -> Self {
        Self { node, path: String::new() }
    }

    fn child(&self, key: &str, node: &'a Node) -> Self {
        let key: String = key.chars().take(60).flat_map(char::escape_debug).collect();
        Self { node, path: if self.path.is_empty() { key } else { format!("{}.{key}", self.path) } }
    }

    /// The value under a key, in any letter case. `a.b` is found both as one key and as `b` within `a`.
    pub(crate) fn get(&self, key: &str) -> Option<Self> {
        let map = match &*self.node.value {
            Value::Map(map) => map,
            Value::Conflict => return Some(self.clone()),
            _ => return None,
        };
        let entry = map.get_key_value(key).or_else(|| map.iter().find(|(name, _)| name.eq_ignore_ascii_case(key)));
        if let Some((name, node)) = entry {
            return Some(self.child(name, node)).filter(|field| !field.is_null());
        }
        let merged = || Self { node: map.get("<<")?, path: self.path.clone() }.get(key);
        key.split_once('.').and_then(|(outer, inner)| self.get(outer)?.get(inner)).or_else(merged)
    }

    fn is_null(&self) -> bool {
        matches!(&*self.node.value, Value::Text(text) if ["", "~", "null"].contains(&text.as_str()))
    }

    pub(crate) fn has(&self, key: &str) -> bool {
        self.get(key).is_some()
    }

    /// The value under the first of these keys that is present.
    pub(crate) fn any(&self, keys: &[&str]) -> Option<Self> {
        keys.iter().find_map(|key| self.get(key))
    }

    pub(crate) fn require(&self, key: &str) -> Result<Self> {
        self.get(key).ok_or_else(|| Problem::Malformed(format!("`{}` is missing", self.child(key, self.node).path)))
    }

    /// The keys and values of a map, sorted by key. Anything else has none.
    pub(crate) fn entries(&self) -> Vec<(&'a str, Self)> {
        let Value::Map(map) = &*self.node.value else { return Vec::new() };
        map.iter().map(|(key, node)| (key.as_str(), self.child(key, node))).collect()
    }

    pub(crate) fn items(&self) -> Result<Vec<Self>> {
        let Value::List(items) = &*self.node.value else { return Err(self.problem("must be a list")) };
        Ok(items.iter().enumerate().map(|(i, node)| Self { node, path: format!("{}[{i}]", self.path) }).collect())
    }

    pub(crate) fn text(&self) -> Result<&'a str> {
        let Value::Text(text) = &*self.node.value else { return Err(self.problem("must be a single value")) };
        Ok(text.trim())
    }

    /// A name in lower case.
    pub(crate) fn name(&self) -> Result<String> {
        self.text().map(str::to_ascii_lowercase)
    }

    pub(crate) fn number(&self) -> Result<f64> {
        self.array().map(|[number]| number)
    }

    /// All the numbers of a list, of a list of rows, or of an OpenCV or ROS matrix, in row order.
    pub(crate) fn numbers(&self) -> Result<Vec<f64>> {
        let mut numbers = Vec::new();
        let data = self.get("data");
        if let Some(packed) = data.as_ref().and_then(|data| base64::numbers(data.node)) {
            return packed.map_err(|complaint| self.problem(complaint));
        }
        data.as_ref().unwrap_or(self).collect_numbers(&mut numbers)?;
        Ok(numbers)
    }

    fn collect_numbers(&self, numbers: &mut Vec<f64>) -> Result<()> {
        match &*self.node.value {
            Value::Text(text) => {
                let hint = if text.contains(',') { "; write decimals with a point" } else { "" };
                numbers.push(
                    number(text).ok_or_else(|| self.problem(&format!("has {}, not a number{hint}", quoted(text))))?,
                );
                Ok(())
            }
            Value::List(items) => {
                items.iter().try_for_each(|node| Self { node, path: self.path.clone() }.collect_numbers(numbers))
            }
            _ => Err(self.problem("must hold numbers")),
        }
    }

    pub(crate) fn array<const N: usize>(&self) -> Result<[f64; N]> {
        self.numbers()?
            .try_into()
            .map_err(|found: Vec<f64>| self.problem(&format!("must have {N} number(s), but has {}", found.len())))
    }

    /// The numbers under these keys, which are all required.
    pub(crate) fn named(&self, keys: &[impl AsRef<str>]) -> Result<Vec<f64>> {
        keys.iter().map(|key| self.require(key.as_ref())?.number()).collect()
    }

    pub(crate) fn number_or(&self, key: &str, default: f64) -> Result<f64> {
        self.get(key).map_or(Ok(default), |field| field.number())
    }

    /// This value as `[width, height]`.
    pub(crate) fn size(&self) -> Result<(u32, u32)> {
        let [width, height] = self.array()?;
        pixels(width).zip(pixels(height)).ok_or_else(|| self.problem("must be in whole pixels"))
    }

    /// The image size under two keys, or `None` if both are absent.
    pub(crate) fn size_under(&self, width: &str, height: &str) -> Result<Option<(u32, u32)>> {
        if !self.has(width) && !self.has(height) {
            return Ok(None);
        }
        let side = |key| {
            let field = self.require(key)?;
            pixels(field.number()?).ok_or_else(|| field.problem("must be in whole pixels"))
        };
        Ok(Some((side(width)?, side(height)?)))
    }

    /// An error about this value. `complaint` continues a sentence that starts with its key.
    pub(crate) fn problem(&self, complaint: &str) -> Problem {
        let complaint = if self.is_conflict() { "is given twice, with different values" } else { complaint };
        let place = if self.node.line > 0 { format!("line {}: ", self.node.line) } else { String::new() };
        Problem::Malformed(format!("{place}`{}` {complaint}", self.path))
    }

    pub(crate) fn is_conflict(&self) -> bool {
        *self.node.value == Value::Conflict
    }
}
