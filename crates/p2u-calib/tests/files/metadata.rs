//! Hints from made-up photographs and videos.

use nalgebra::Vector2;
use p2u_calib::Hints;
use p2u_geometry::Random;

const SIZE: (u32, u32) = (800, 600);

fn hints(bytes: &[u8]) -> Hints {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let photograph = Hints::of_photograph(file.path(), SIZE);
    if photograph.lens.is_some() { photograph } else { Hints::of_video(file.path(), SIZE) }
}

/// The head of a JPEG. Each tag's value is a whole number, or a ratio if it has a denominator.
fn photograph(tags: &[(u16, u32, Option<u32>)]) -> Vec<u8> {
    let entry = |tag: u16, kind: u16, value: u32| {
        [&tag.to_be_bytes()[..], &kind.to_be_bytes(), &1u32.to_be_bytes(), &value.to_be_bytes()].concat()
    };
    let mut tiff = [b"MM\0*\0\0\0\x08\0\x01", &entry(0x8769, 4, 26)[..], &[0, 0, 0, 0, 0, tags.len() as u8]].concat();
    let (mut ratios, ratios_at) = (Vec::new(), tiff.len() + 12 * tags.len() + 4);
    for &(tag, value, denominator) in tags {
        tiff.extend(denominator.map_or(entry(tag, 4, value), |_| entry(tag, 5, (ratios_at + ratios.len()) as u32)));
        ratios.extend(denominator.into_iter().flat_map(|below| [value, below]).flat_map(u32::to_be_bytes));
    }
    let segment = [b"Exif\0\0", &tiff[..], &[0; 4], &ratios].concat();
    [&[0xff, 0xd8, 0xff, 0xe1], &(segment.len() as u16 + 2).to_be_bytes()[..], &segment, &[0xff, 0xd9]].concat()
}

/// A 5 mm lens over 4000 by 3000 pixels, of which 8000 make a centimetre.
const FOCAL_PLANE: [(u16, u32, Option<u32>); 5] =
    [(0x920a, 50, Some(10)), (0xa002, 4000, None), (0xa003, 3000, None), (0xa20e, 8000, Some(1)), (0xa210, 3, None)];

fn nest(path: &str, content: &[u8]) -> Vec<u8> {
    let wrap = |inner: Vec<u8>, name: &str| [&(inner.len() as u32 + 8).to_be_bytes(), name.as_bytes(), &inner].concat();
    path.rsplit('/').fold(content.to_vec(), wrap)
}

fn video(movie: &[u8]) -> Vec<u8> {
    let long_box = [&b"\0\0\0\x01mdat"[..], &19u64.to_be_bytes(), b"abc"].concat();
    [nest("ftyp", b"mp41"), long_box, nest("moov", movie)].concat()
}

fn entry(key: &str, kind: u8, data: &[u8]) -> Vec<u8> {
    let padding = vec![0; data.len().next_multiple_of(4) - data.len()];
    [key.as_bytes(), &[kind, 1], &(data.len() as u16).to_be_bytes(), data, &padding].concat()
}

fn floats(key: &str, values: &[f32]) -> Vec<u8> {
    entry(key, b'f', &values.iter().flat_map(|value| value.to_be_bytes()).collect::<Vec<_>>())
}

/// An unstabilised video, unless `first` says otherwise.
fn gopro(first: &[u8], tracks: &[u8]) -> Vec<u8> {
    let settings = [first, &entry("EISE", b'c', b"N"), &entry("EISA", b'c', b"N/A"), &floats("SROT", &[12.5])].concat();
    let lens = [floats("POLY", &[0.0, 1.8, 0.0, -0.3]), floats("ZMPL", &[0.7]), floats("ARUW", &[4.0 / 3.0])].concat();
    video(&[tracks, &nest("udta/GPMF", &[entry("DEVC", 0, &settings), entry("DEVC", 0, &lens)].concat())].concat())
}

fn second_sphere(cut: u8, stereo: u8) -> Vec<u8> {
    let tags = [vec![0; 78], nest("st3d", &[0, 0, 0, 0, stereo]), nest("sv3d/proj/equi", &[cut; 20])].concat();
    video(&nest("trak/mdia/minf/stbl/stsd", &[vec![0; 8], nest("avc1", &tags)].concat()))
}

fn first_sphere(more: &str) -> Vec<u8> {
    let xml = format!("<GSpherical:ProjectionType>equirectangular</GSpherical:ProjectionType>{more}");
    video(&nest("trak/uuid", &[&0xffcc8263f8554a938814587a02521fdd_u128.to_be_bytes(), xml.as_bytes()].concat()))
}

#[test]
fn exif_gives_a_pinhole_for_the_size_that_is_tracked() {
    let focal = |tags: &[_]| hints(&photograph(tags)).lens.map(|lens| lens.parameters()[0].round());
    assert_eq!(focal(&FOCAL_PLANE), Some(800.0));
    assert_eq!(focal(&[&FOCAL_PLANE[..], &[(0xa405, 26, None)]].concat()), Some(601.0));
    // Cameras write zero for what they do not know.
    assert_eq!(focal(&[&FOCAL_PLANE[..], &[(0xa405, 0, None)]].concat()), Some(800.0));
    assert_eq!([focal(&FOCAL_PLANE[..3]), focal(&[(0xa405, 60_000, None)])], [None; 2]);
}

#[test]
fn a_gopros_polynomial_becomes_a_lens_unless_the_image_is_stretched() {
    let lens = hints(&gopro(&[], &[])).lens.unwrap();
    for radius in [0.2, 0.5, 0.79] {
        let ray = lens.unproject(&Vector2::new(399.5 + 500.0 * radius, 299.5)).unwrap();
        let expected = 1.8 * 0.7 * radius - 0.3 * (0.7 * radius).powi(3);
        assert!((ray.x.atan2(ray.z) - expected).abs() < 1e-3, "{radius}");
    }
    assert_eq!(hints(&gopro(&floats("ARWA", &[16.0 / 9.0]), &[])).lens, None);
    assert_eq!(hints(&gopro(&floats("POLY", &[0.0, 1.0, -5.0]), &[])).lens, None);
}

#[test]
fn a_gopros_readout_time_holds_only_for_frames_as_the_sensor_read_them() {
    let header = |one: i32| {
        let words = [0, 0, one << 16, 0, 0, 0, one << 16, 0, 0, 0, 1 << 30, 800 << 16, 600 << 16];
        nest("trak/tkhd", words.map(i32::to_be_bytes).as_flattened())
    };
    assert_eq!(hints(&gopro(&[], &header(1))).readout_time, Some(0.0125));
    assert_eq!(hints(&gopro(&[], &header(-1))).readout_time, None);
    for first in [entry("EISE", b'c', b"Y"), entry("OREN", b'c', b"D"), floats("SROT", &[f32::NAN])] {
        assert_eq!(hints(&gopro(&first, &[])).readout_time, None);
    }
}

#[test]
fn only_one_whole_sphere_is_equirectangular() {
    for whole in [second_sphere(0, 0), first_sphere("<GSpherical:StereoMode>mono<")] {
        assert_eq!(hints(&whole).lens.unwrap().model_name(), "equirectangular");
    }
    let half = first_sphere("<G:FullPanoWidthPixels>1600</><G:CroppedAreaImageWidthPixels>800</>");
    for other in [second_sphere(1, 0), second_sphere(0, 1), first_sphere("<GSpherical:StereoMode>top-bottom<"), half] {
        assert_eq!(hints(&other), Hints::default());
    }
}

#[test]
fn damaged_metadata_gives_a_sound_hint_or_none() {
    let mut random = Random::new(7);
    for whole in [photograph(&FOCAL_PLANE), gopro(&[], &[]), second_sphere(0, 0), first_sphere("")] {
        for round in 0..600 {
            let mut bytes = whole.clone();
            for _ in 0..1 + round % 4 {
                bytes[random.below(whole.len())] = [0, 1, 0xff, random.next_u64() as u8][random.below(4)];
            }
            bytes.truncate(if round % 5 == 0 { random.below(whole.len()) } else { whole.len() });
            let found = hints(&bytes);
            assert!(found.lens.is_none_or(|lens| (lens.width(), lens.height()) == SIZE));
            assert!(found.readout_time.is_none_or(|seconds| seconds > 0.0 && seconds < 0.1));
        }
    }
    assert_eq!(Hints::of_video("absent".as_ref(), SIZE), Hints::default());
}
