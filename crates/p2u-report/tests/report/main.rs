//! The page, the diagnosis and the live view, through the public API.

mod diagnosis;
#[path = "../../examples/synthetic/invented.rs"]
mod invented;
mod live;
mod page;

use base64::Engine;
use serde_json::Value;

fn bytes(column: &Value) -> Vec<u8> {
    base64::engine::general_purpose::STANDARD.decode(column.as_str().unwrap()).unwrap()
}

fn floats(column: &Value) -> Vec<f32> {
    bytes(column).as_chunks().0.iter().map(|&chunk| f32::from_le_bytes(chunk)).collect()
}
