use crate::rig::{Film, RING, ROOM, count};
use image::{GenericImage, GenericImageView, GrayImage};
use p2u_sim::Sequence;
use p2u_slam::{Atlas, Options, Slam, SlamError, Status};

fn open(file: &[u8]) -> Atlas {
    Atlas::read(file).unwrap()
}

#[test]
fn another_camera_localises_in_a_saved_map_and_extends_it_in_the_same_frame() {
    let first = ROOM.run();
    let (file, truth_from_map) = (first.atlas.to_bytes(), ROOM.truth_from_map(&first));
    let film = Film::of(&Sequence::second_session(1), 3);
    let builder = || Slam::builder(film.camera.clone(), Options::default());

    let localised = film.run_in(builder().localize(open(&file)).build().unwrap());
    assert!(localised.atlas.to_bytes() == file);
    let extended = film.run_in(builder().extend(open(&file)).build().unwrap());
    assert_eq!((extended.atlas.maps().len(), extended.atlas.cameras().len()), (1, 2));
    for outcome in [localised, extended] {
        film.assert_tracked(&outcome, 2, 0.01);
        assert!(film.error_under(&outcome, &truth_from_map) < 0.01);
    }
}

#[test]
fn a_corridor_is_recognised_from_the_opposite_direction() {
    let first = RING.run();
    let truth_from_map = RING.truth_from_map(&first);
    let film = Film::of(&Sequence::corridor_loop(1).reversed().with_frames(200), 2);
    let outcome =
        film.run_in(Slam::builder(film.camera.clone(), Options::default()).extend(first.atlas).build().unwrap());
    assert_eq!(outcome.atlas.maps().len(), 1);
    assert!(film.error_under(&outcome, &truth_from_map) < 0.05);
}

#[test]
fn another_building_is_not_mistaken_for_the_map() {
    let film = Film::of(&Sequence::fisheye_room(9).with_frames(120), 4);
    let builder = Slam::builder(film.camera.clone(), Options::default());
    let outcome = film.run_in(builder.localize(ROOM.run().atlas).build().unwrap());
    assert_eq!(count(&outcome, Status::Lost), film.frames.len());
}

#[test]
fn a_copy_of_one_wall_in_another_building_is_not_the_place() {
    let other = Film::of(&Sequence::fisheye_room(9).with_frames(80), 2);
    let mut film = ROOM.cut(0..80);
    for (index, (elsewhere, _)) in other.frames.iter().enumerate() {
        // Half a second of darkness, and then only the middle of the first room's view is left.
        let (mut image, familiar) = (elsewhere.clone(), ROOM.frames[index].0.view(147, 147, 90, 90));
        image.copy_from(&*familiar, 147, 147).unwrap();
        film.frames[40 + index].0 = if index < 10 { GrayImage::new(384, 384) } else { image };
    }
    let outcome = film.run();
    assert!(outcome.loops.is_empty());
    assert!(
        outcome.frames[40..].iter().all(|frame| frame.estimate.map(|estimate| estimate.map)
            != outcome.frames[20].estimate.map(|estimate| estimate.map))
    );
}

#[test]
fn an_empty_map_and_one_of_another_vocabulary_are_refused() {
    let builder = || Slam::builder(ROOM.camera.clone(), Options::default());
    let empty = builder().build().unwrap().finish().atlas;
    assert!(matches!(builder().localize(empty).build(), Err(SlamError::NoMap)));
    assert!(matches!(builder().extend(Atlas::new(1)).build(), Err(SlamError::Vocabulary)));
}

/// Made from the first 30 frames of `ROOM` with 400 features. It stays as it is for good.
#[test]
fn a_map_of_format_version_1_opens_whole_and_serves() {
    let atlas = open(include_bytes!("../fixtures/version-1.p2umap"));
    let observations: usize = atlas.points().map(|(_, point)| point.observations().len()).sum();
    assert_eq!((atlas.keyframes().count(), atlas.points().count(), observations), (10, 369, 1921));
    let film = ROOM.cut(5..25);
    let outcome = film.run_in(Slam::builder(film.camera.clone(), Options::default()).localize(atlas).build().unwrap());
    film.assert_tracked(&outcome, 0, 0.005);
}
