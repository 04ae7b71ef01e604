//! GPX 1.0 and 1.1.

use std::path::Path;

use p2u_files::{IoError, excerpt};
use roxmltree::{Document, Node, ParsingOptions};

use super::log::{PositionOptions, Positions, Sample, sigma_of_dilution};
use crate::text::date;

/// A week at one fix a second.
const MOST_NODES: u32 = 10_000_000;

pub(super) fn is_xml(text: &str) -> bool {
    text.trim_start().starts_with('<')
}

pub(super) fn parse(text: &str, path: &Path, options: &PositionOptions) -> Result<Positions, IoError> {
    // Document type declarations, and with them entity expansion, stay refused.
    let limits = ParsingOptions { nodes_limit: MOST_NODES, ..ParsingOptions::default() };
    let document = Document::parse_with_options(text.trim_start(), limits)
        .map_err(|error| IoError::invalid(path, format!("not read as GPX: {error}")))?;
    let named = |name| Vec::from_iter(document.descendants().filter(|node| node.tag_name().name() == name));
    // Waypoints beside a track are landmarks.
    let points = ["trkpt", "rtept", "wpt"].into_iter().map(named).find(|points| !points.is_empty());
    let points = points.ok_or_else(|| IoError::invalid(path, "it is XML, but has none of GPX's points"))?;
    let at = |point: &Node, problem| {
        IoError::invalid(path, format!("line {}: {problem}", document.text_pos_at(point.range().start).row))
    };
    let samples = points.iter().map(|point| sample(point).map_err(|problem| at(point, problem)));
    Positions::on_earth(path, &samples.collect::<Result<Vec<_>, _>>()?, options.origin)
}

fn sample(point: &Node) -> Result<Option<Sample>, String> {
    let child = |name| {
        let text = point.children().find(|child| child.tag_name().name() == name)?.text()?;
        Some(text.trim()).filter(|text| !text.is_empty())
    };
    let number = |name: &str, text: &str| {
        text.trim().replace(',', ".").parse::<f64>().map_err(|_| format!("{name} is not a number: {}", excerpt(text)))
    };
    let attribute = |name| number(name, point.attribute(name).ok_or_else(|| format!("the point has no {name}"))?);
    let optional = |name| child(name).map(|text| number(name, text)).transpose();
    let Some(time) = child("time").filter(|_| child("fix") != Some("none")) else { return Ok(None) };
    Ok(Some(Sample {
        timestamp: date::zoned_nanoseconds(time).ok_or_else(|| format!("this is not a date: {}", excerpt(time)))?,
        across: [attribute("lat")?, attribute("lon")?],
        height: optional("ele")?.filter(|_| child("fix") != Some("2d")),
        sigma: optional("hdop")?.map(sigma_of_dilution),
    }))
}
