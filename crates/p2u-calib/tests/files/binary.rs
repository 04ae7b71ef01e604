//! Calibrations that are not text, or not all of it.

use std::io::{Cursor, Write};

use base64::Engine;
use p2u_geometry::Random;
use zip::CompressionMethod;

use crate::faults::loads_soundly;
use crate::samples::PINHOLE;
use crate::{assert_camera, assert_refused, load};

const MATRIX: [f64; 9] = [400.0, 0.0, 320.5, 0.0, 410.0, 240.25, 0.0, 0.0, 1.0];

fn bytes(numbers: &[f64]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_le_bytes()).collect()
}

fn npz(names: [&str; 2], method: CompressionMethod, is_fortran: bool) -> Vec<u8> {
    let matrix: [f64; 9] = std::array::from_fn(|at| MATRIX[if is_fortran { at % 3 * 3 + at / 3 } else { at }]);
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, kind, shape, data) in [
        (names[0], "<f8", "3, 3", bytes(&matrix)),
        (names[1], "<f8", "1, 5", bytes(&PINHOLE[4..])),
        ("image_size", "<i8", "2,", [640i64, 480].map(i64::to_le_bytes).concat()),
        ("rvecs", "|O", "4,", b"a pickle".into()),
    ] {
        let order = if is_fortran { "True" } else { "False" };
        let header = format!("{{'descr': '{kind}', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
        let options = zip::write::SimpleFileOptions::default().compression_method(method);
        archive.start_file(format!("{name}.npy"), options).unwrap();
        archive
            .write_all(&[b"\x93NUMPY\x01\0", &[header.len() as u8, 0][..], header.as_bytes(), &data].concat())
            .unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn cameras_bin() -> Vec<u8> {
    let parameters = bytes(&[400.0, 410.0, 321.0, 240.75, -0.2, 0.05, 0.001, 0.002]);
    [[1, 7 | 4 << 32, 640, 480].map(u64::to_le_bytes).concat(), parameters].concat()
}

/// YAML, XML and JSON.
fn packed() -> [String; 3] {
    let pack = |numbers| {
        base64::engine::general_purpose::STANDARD.encode([format!("{:24}", "1d").into(), bytes(numbers)].concat())
    };
    let [k, d] = [&MATRIX[..], &PINHOLE[4..]].map(pack);
    let [k_lines, d_lines] = [&k, &d].map(|text| format!("{}\n    {}", &text[..64], &text[64..]));
    [
        format!(
            "width: 640\nheight: 480\nK:\n  data: !!binary |\n    {k_lines}\nD:\n  data: !!binary |\n    {d_lines}\n"
        ),
        format!("<s><size>640 480</size><K><data>\n{k_lines}</data></K><D><data>{d_lines}</data></D></s>"),
        format!(r#"{{"size": [640, 480], "K": {{"data": "$base64${k}"}}, "D": {{"data": "$base64${d}"}}}}"#),
    ]
}

fn samples() -> Vec<Vec<u8>> {
    let archives = [
        npz(["mtx", "dist"], CompressionMethod::Stored, false),
        npz(["arr_0", "arr_1"], CompressionMethod::Deflated, true),
    ];
    archives.into_iter().chain([cameras_bin()]).chain(packed().map(String::into_bytes)).collect()
}

#[test]
fn every_packing_gives_the_same_camera() {
    for calibration in samples().iter().map(load) {
        assert_camera(&calibration, "pinhole", PINHOLE);
        assert_eq!((calibration.camera.width(), calibration.camera.height()), (640, 480));
    }
    assert_refused(&cameras_bin()[..90], "cameras.bin");
    assert_refused(b"\x80\x04\x95\0\0\0", "pickle");
}

#[test]
fn damaged_files_load_soundly_or_are_refused() {
    let (mut random, mut outcomes) = (Random::new(5), [0, 0]);
    for sample in samples() {
        for _ in 0..200 {
            let (mut bytes, at) = (sample.clone(), random.below(sample.len()));
            match random.below(4) {
                0 => bytes.truncate(at),
                1 => bytes[at] = 0xff,
                _ => bytes[at] ^= 1 << random.below(8),
            }
            outcomes[usize::from(loads_soundly(&bytes))] += 1;
        }
    }
    assert!(outcomes.iter().all(|&count| count > 100), "{outcomes:?} refused and loaded");
}
