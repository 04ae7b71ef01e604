use crate::film::{Film, PERIOD, RING, ROOM, count};
use image::{GenericImage, GenericImageView};
use p2u_sim::Sequence;
use p2u_slam::{Atlas, Frame, FrameResult, Options, Outcome, Slam, SlamError, Status};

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

/// Forty frames of the room, and then another building, with the middle of the room's views pasted over its own.
fn room_and_then_a_copy_of_its_wall(first_copied: usize) -> Film {
    let mut film = ROOM.cut(0..40);
    let other = Film::of(&Sequence::fisheye_room(9).with_frames(80), 2);
    for ((mut image, pose), (familiar, _)) in other.frames.into_iter().zip(&ROOM.frames[first_copied..]) {
        image.copy_from(&*familiar.view(147, 147, 90, 90), 147, 147).unwrap();
        film.frames.push((image, pose));
    }
    film
}

#[track_caller]
fn assert_never_back_in_the_room(outcome: &Outcome) {
    let map = |frame: &FrameResult| frame.estimate.map(|estimate| estimate.map);
    assert!(outcome.loops.is_empty());
    assert_eq!(outcome.frames[40..].iter().filter(|frame| map(frame) == map(&outcome.frames[20])).count(), 0);
}

#[test]
fn a_copy_of_one_wall_is_not_the_place_after_darkness() {
    let mut film = room_and_then_a_copy_of_its_wall(0);
    film.frames[40..50].iter_mut().for_each(|(image, _)| image.fill(0));
    assert_never_back_in_the_room(&film.run());
}

#[test]
fn a_copy_of_one_wall_is_not_the_place_after_missing_frames() {
    let film = room_and_then_a_copy_of_its_wall(39);
    let mut slam = Slam::new(film.camera.clone(), Options::default()).unwrap();
    for (index, (image, _)) in (0..).zip(film.frames) {
        let missing = if index < 40 { 0 } else { 60 };
        slam.push(Frame::new((index + missing) * PERIOD, image)).unwrap();
    }
    assert_never_back_in_the_room(&slam.finish());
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
