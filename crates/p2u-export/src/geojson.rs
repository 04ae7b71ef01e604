//! A path on Earth as GeoJSON (RFC 7946).

use std::path::Path;

use p2u_files::{IoError, write_atomically};
use serde_json::{Value, json};

/// A line is not drawn across a gap of more than so many usual steps.
const LONGEST_GAP: u64 = 5;

/// Nanoseconds, and the longitude and latitude in degrees with the altitude in metres.
pub type Waypoint = (i64, [f64; 3]);

/// Writes one feature for each unbroken stretch of the waypoints, which must be in order of time.
///
/// A feature's property `times` has the seconds of each of its positions.
pub fn write_geojson(path: &Path, waypoints: &[Waypoint]) -> Result<(), IoError> {
    let mut steps: Vec<u64> = waypoints.windows(2).map(|pair| pair[1].0.abs_diff(pair[0].0)).collect();
    steps.sort_unstable();
    let longest = steps.get(steps.len() / 2).map_or(0, |usual| usual.saturating_mul(LONGEST_GAP));
    // A line that crossed the antimeridian would be drawn round the globe.
    let is_joined = |a: &Waypoint, b: &Waypoint| b.0.abs_diff(a.0) <= longest && (b.1[0] - a.1[0]).abs() < 180.0;
    let features: Vec<Value> = waypoints.chunk_by(is_joined).map(feature).collect();
    write_atomically(path, format!("{}\n", json!({ "type": "FeatureCollection", "features": features })).as_bytes())
}

fn feature(stretch: &[Waypoint]) -> Value {
    // To a tenth of a millimetre.
    let rounded = |(_, place): &Waypoint| [(0, 1e9), (1, 1e9), (2, 1e4)].map(|(at, by)| (place[at] * by).round() / by);
    let geometry = match stretch {
        [only] => json!({ "type": "Point", "coordinates": rounded(only) }),
        _ => json!({ "type": "LineString", "coordinates": Vec::from_iter(stretch.iter().map(rounded)) }),
    };
    let times = Vec::from_iter(stretch.iter().map(|&(time, _)| (time / 1000) as f64 / 1e6));
    json!({ "type": "Feature", "geometry": geometry, "properties": { "times": times } })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_break_at_gaps_and_at_the_antimeridian() {
        let file = tempfile::tempdir().unwrap().path().join("a.geojson");
        let waypoints = [(0, 179.8), (1, 179.9), (2, -179.9), (3, -179.8), (20, -179.0)];
        write_geojson(&file, &waypoints.map(|(time, east)| (time * 500_000_000, [east, 10.0, 3.0]))).unwrap();
        let all: Value = serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap();
        let kinds = all["features"].as_array().unwrap().iter().map(|feature| &feature["geometry"]["type"]);
        assert!(kinds.eq(&["LineString", "LineString", "Point"]));
        assert_eq!(all["features"][1]["geometry"]["coordinates"][0], json!([-179.9, 10.0, 3.0]));
        assert_eq!(all["features"][1]["properties"]["times"], json!([1.0, 1.5]));
    }
}
