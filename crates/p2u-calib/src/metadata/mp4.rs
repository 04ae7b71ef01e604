//! What the tags of a video's tracks say of its frames.

use p2u_mp4::{boxes, find, tracks};

/// Starts the `uuid` box of Google's first version of spherical video.
const SPHERICAL_UUID: [u8; 16] = 0xffcc_8263_f855_4a93_8814_587a_0252_1fdd_u128.to_be_bytes();
/// The fields of `stsd` and of its first video entry, which come before that entry's own boxes.
const SAMPLE_FIELDS: (usize, usize) = (8, 78);

/// Whether players turn or mirror any track.
pub(super) fn is_turned(movie: &[u8]) -> bool {
    // The header ends with a 3×3 matrix and a size, all in words of four bytes.
    let mut matrices =
        tracks(movie).map(|track| track.bytes()).filter_map(|track| find(track, &[b"tkhd"])?.last_chunk::<44>());
    matrices.any(|matrix| [0, 16].iter().any(|&at| matrix[at..at + 4] != [0, 1, 0, 0]))
}

/// Whether a track is tagged as one equirectangular image of the whole sphere, by either version of Google's tags.
pub(super) fn is_whole_sphere(movie: &[u8]) -> bool {
    tracks(movie)
        .map(|track| track.bytes())
        .any(|track| second_version(track).or_else(|| first_version(track)) == Some(true))
}

fn second_version(track: &[u8]) -> Option<bool> {
    let entries = find(track, &[b"mdia", b"minf", b"stbl", b"stsd"])?.get(SAMPLE_FIELDS.0..)?;
    let entry = boxes(entries).next()?.1.get(SAMPLE_FIELDS.1..)?;
    // After a version and flags, these hold what is cut off each side, and how two eyes share the frame.
    let (cuts, stereo) = (find(entry, &[b"sv3d", b"proj", b"equi"])?, find(entry, &[b"st3d"]).unwrap_or_default());
    Some(cuts.iter().chain(stereo).all(|&byte| byte == 0))
}

fn first_version(track: &[u8]) -> Option<bool> {
    let mut tags = boxes(track).filter(|(name, _)| name == b"uuid");
    let xml = String::from_utf8_lossy(tags.find_map(|(_, content)| content.strip_prefix(&SPHERICAL_UUID))?);
    let value = |key: &str| Some(xml.split_once(&format!(":{key}>"))?.1.split('<').next()?.trim());
    let is_whole = |side: &str| {
        value(&format!("CroppedAreaImage{side}Pixels"))
            .is_none_or(|cut| value(&format!("FullPano{side}Pixels")) == Some(cut))
    };
    let is_mono = value("StereoMode").is_none_or(|mode| mode == "mono");
    Some(value("ProjectionType")? == "equirectangular" && is_mono && is_whole("Width") && is_whole("Height"))
}
