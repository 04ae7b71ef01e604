//! Packs the viewer and its data into one HTML file.

use crate::{Run, encode};
use serde_json::{Map, Value, json};

macro_rules! modules {
    ($($name:literal),*) => { [$((concat!("#", $name), include_str!(concat!("../viewer/", $name)))),*] };
}

/// An import map makes each of these importable by its name, so the viewer needs no bundler.
const MODULES: &[(&str, &str)] = &modules![
    "accuracy.js",
    "chart.js",
    "data.js",
    "dom.js",
    "framing.js",
    "layout.js",
    "live.js",
    "main.js",
    "orbit.js",
    "renderer.js",
    "samples.js",
    "scene.js",
    "shaders.js",
    "summary.js",
    "timeline.js",
    "vector.js"
];

/// The report of a run: one HTML file that needs no network. Large maps are thinned evenly, and the page says so.
pub fn html(run: &Run) -> String {
    with_data(&encode::run(run))
}

/// With `null` for data, the page asks its server.
pub(crate) fn with_data(data: &Value) -> String {
    let imports: Map<String, Value> = (MODULES.iter())
        .map(|(name, source)| ((*name).to_owned(), encode::data_url("text/javascript", source.as_bytes()).into()))
        .collect();
    [
        include_str!("../viewer/page.html"),
        "<style>\n",
        include_str!("../viewer/style.css"),
        "</style>\n<script type=\"importmap\">",
        &json!({ "imports": imports }).to_string(),
        "</script>\n<script type=\"application/json\" id=\"data\">",
        // Only `<` can end a script element or open a comment in it, and in JSON it occurs only within strings.
        &data.to_string().replace('<', "\\u003c"),
        "</script>\n<script type=\"module\">import \"#main.js\";</script>\n",
    ]
    .concat()
}
