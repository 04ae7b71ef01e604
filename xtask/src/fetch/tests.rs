use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use tar::EntryType;

use super::test_server::{Fault, Server};
use super::{Client, download};
use crate::testing::{Archive, Project, ROOM};

/// A small archive in TUM-VI's layout. Fetching never looks inside the files.
fn archive() -> Archive {
    let mut archive = Archive::default();
    for camera in ["cam0", "cam1"] {
        archive.file(&format!("{ROOM}/mav0/{camera}/data.csv"), b"1,1.png\n");
        archive.file(&format!("{ROOM}/mav0/{camera}/data/1.png"), &[7; 20_000]);
    }
    archive.file(&format!("{ROOM}/mav0/imu0/data.csv"), b"imu");
    archive.file(&format!("{ROOM}/mav0/mocap0/data.csv"), b"mocap");
    archive.file(&format!("{ROOM}/dso/camchain.yaml"), b"cam0:");
    archive.link(EntryType::Symlink, &format!("{ROOM}/dso/cam0/images"), "../../mav0/cam0/data");
    archive
}

fn in_tumvi(project: &Project, name: &str) -> PathBuf {
    project.datasets().join("tumvi").join(name)
}

fn fetch_room(project: &Project, servers: &[&Server]) -> anyhow::Result<()> {
    let sources = super::Sources { datasets: None, mirrors: servers.iter().map(|s| s.url()).collect(), offline: false };
    let catalogue = crate::catalogue::Catalogue::load(&project.datasets())?;
    super::fetch(&catalogue.named("room1"), &sources)?.remove(0)
}

/// Fetches through the faults, and returns where each request started.
fn offsets_through(faults: &[Fault]) -> Vec<usize> {
    let (project, server) = (Project::new(), Server::start(&archive().bytes(), faults));
    fetch_room(&project, &[&server]).unwrap();
    assert_eq!(fs::read(in_tumvi(&project, ROOM).join("mav0/cam0/data/1.png")).unwrap(), [7; 20_000]);
    server.offsets()
}

/// The error for an archive that must be refused, having checked that nothing of it was written.
fn refusal(project: &Project, archive: &[u8]) -> String {
    let error = fetch_room(project, &[&Server::start(archive, &[])]).unwrap_err();
    let mut left = project.files();
    left.retain(|name| !name.ends_with(".toml") && !name.ends_with(".lock") && !name.ends_with(".part"));
    assert_eq!(left, [""; 0]);
    format!("{error:#}")
}

#[test]
fn unpacks_only_what_is_needed_and_only_once() {
    let (project, server) = (Project::new(), Server::start(&archive().bytes(), &[]));
    project.xtask(&["fetch", "room1", "--mirror", &server.url()]).unwrap();
    let mut found = project.files();
    found.retain(|name| name.contains("room1"));
    let kept = [
        "dso/camchain.yaml",
        "mav0/cam0/data/1.png",
        "mav0/cam0/data.csv",
        "mav0/imu0/data.csv",
        "mav0/mocap0/data.csv",
    ];
    assert_eq!(found, kept.map(|name| format!("datasets/tumvi/{ROOM}/{name}")));

    let connections = server.connections();
    project.xtask(&["fetch", "room1", "--mirror", &server.url()]).unwrap();
    project.xtask(&["fetch", "--mirror", &server.url()]).unwrap();
    project.xtask(&["fetch", "room2", "--offline", "--mirror", &server.url()]).unwrap_err();
    assert_eq!(server.connections(), connections);
}

#[test]
fn resumes_for_as_long_as_it_gets_further() {
    assert_eq!(offsets_through(&[Fault::DropAfter(1000); 5]), [0, 1000, 2000, 3000, 4000, 5000]);
}

#[test]
fn copes_with_a_server_that_ignores_range() {
    assert_eq!(offsets_through(&[Fault::DropAfter(9000), Fault::IgnoreRange]), [0, 9000]);
}

#[test]
fn starts_again_after_a_bad_checksum() {
    assert_eq!(offsets_through(&[Fault::Status(503), Fault::DropAfter(500), Fault::Corrupt]), [0, 0, 500, 0]);
}

#[test]
fn never_unpacks_an_archive_that_fails_its_checksum() {
    let (project, server) = (Project::new(), Server::start(&archive().bytes(), &[Fault::Corrupt; 9]));
    assert!(fetch_room(&project, &[&server]).unwrap_err().to_string().contains("published checksum"));
    assert!(!project.files().iter().any(|name| name.contains("room1")));
}

#[test]
fn another_mirror_takes_over() {
    let bytes = archive().bytes();
    for (faults, resumed_at) in [(&[Fault::DropAfter(700), Fault::Status(404)][..], 700), (&[Fault::Corrupt; 9], 0)] {
        let (first, second) = (Server::start(&bytes, faults), Server::start(&bytes, &[]));
        fetch_room(&Project::new(), &[&first, &second]).unwrap();
        assert_eq!(second.offsets(), [resumed_at]);
    }
}

#[test]
fn a_later_command_resumes_what_an_earlier_one_gave_up() {
    let faults = [Fault::DropAfter(700), Fault::Status(500), Fault::Status(500), Fault::Status(500)];
    let (project, server) = (Project::new(), Server::start(&archive().bytes(), &faults));
    assert!(fetch_room(&project, &[&server]).unwrap_err().to_string().contains("HTTP status 500"));
    fetch_room(&project, &[&server]).unwrap();
    assert_eq!(server.offsets(), [0, 700, 700, 700, 700]);
}

#[test]
fn a_finished_download_is_not_repeated() {
    let (project, bytes) = (Project::new(), archive().bytes());
    crate::files::write(&in_tumvi(&project, &format!("{ROOM}.tar.part")), &bytes).unwrap();
    let server = Server::start(&bytes, &[]);
    fetch_room(&project, &[&server]).unwrap();
    assert_eq!(server.offsets(), [bytes.len()]);
}

#[test]
fn a_silent_server_is_hung_up_on() {
    let (project, bytes) = (Project::new(), archive().bytes());
    let (server, part) = (Server::start(&bytes, &[Fault::StallAfter(300)]), project.datasets().join("part"));
    download::download(&Client::new(Duration::from_secs(1)), &[server.url() + "/a.tar"], &part).unwrap();
    assert_eq!(fs::read(part).unwrap(), bytes);
    assert!(server.offsets().contains(&300));
}

#[test]
fn checks_the_free_space_before_downloading() {
    let server = Server::start(&archive().bytes(), &[]);
    server.state_size(10_u64.pow(18));
    let error = fetch_room(&Project::new(), &[&server]).unwrap_err().to_string();
    assert!(error.contains("needs 1.55 EB"), "{error}");
    assert!(server.offsets().is_empty());
}

#[test]
fn refuses_entries_and_links_that_leave_the_folder() {
    let project = Project::new();
    let with = |add: &dyn Fn(&mut Archive)| {
        let mut archive = archive();
        add(&mut archive);
        let _ = fs::remove_file(in_tumvi(&project, &format!("{ROOM}.tar.part")));
        refusal(&project, &archive.bytes())
    };
    let (absolute, link) = (project.datasets().join("x").display().to_string(), format!("{ROOM}/mav0/cam0/link"));
    for name in [&format!("{ROOM}/mav0/cam0/../../../../x"), &absolute] {
        assert!(with(&|archive| archive.file(name, b"x")).contains("lies outside"));
    }
    for (kind, target) in [(EntryType::Symlink, "../../.."), (EntryType::Symlink, &absolute), (EntryType::Link, "../x")]
    {
        assert!(with(&|archive| archive.link(kind, &link, target)).contains("points outside"));
    }
}

#[test]
fn a_needed_link_becomes_a_copy() {
    let (project, mut archive) = (Project::new(), archive());
    archive.link(EntryType::Symlink, &format!("{ROOM}/mav0/cam0/data/2.png"), "1.png");
    archive.link(EntryType::Link, &format!("{ROOM}/mav0/cam0/data/3.png"), &format!("{ROOM}/mav0/cam0/data/1.png"));
    fetch_room(&project, &[&Server::start(&archive.bytes(), &[])]).unwrap();
    for name in ["2.png", "3.png"] {
        let metadata = fs::symlink_metadata(in_tumvi(&project, ROOM).join("mav0/cam0/data").join(name)).unwrap();
        assert!(metadata.is_file() && metadata.len() == 20_000);
    }
}

#[test]
fn says_what_is_wrong_with_an_archive() {
    assert!(refusal(&Project::new(), &archive().bytes()[..5000]).contains("ends in the middle"));
    assert!(refusal(&Project::new(), &archive().bytes()[..1024]).contains("holds no"));
    assert!(refusal(&Project::new(), &[b'x'; 2000]).contains("not a tar archive"));
}

#[test]
fn an_archive_put_in_place_is_checked_used_and_kept() {
    let (project, bytes) = (Project::new(), archive().bytes());
    let (tar, md5) = (in_tumvi(&project, &format!("{ROOM}.tar")), in_tumvi(&project, &format!("{ROOM}.tar.md5")));
    crate::files::write(&tar, &bytes).unwrap();
    fs::write(&md5, "0".repeat(32)).unwrap();
    assert!(fetch_room(&project, &[]).unwrap_err().to_string().contains("does not have the checksum"));
    fs::write(&md5, format!("MD5 (a.tar) = {:X}\r\n", md5::compute(&bytes))).unwrap();
    fetch_room(&project, &[]).unwrap();
    assert!(tar.exists() && in_tumvi(&project, ROOM).exists());
}

#[test]
fn tests_can_reach_only_the_loopback_address() {
    // The test's own server under another name stands for every other host.
    let server = Server::start(b"archive", &[]);
    let error = Client::new(Duration::from_secs(5)).head(&server.url().replace("127.0.0.1", "localhost")).err();
    assert!(error.unwrap().to_string().contains("only 127.0.0.1"));
    assert_eq!(server.connections(), 0);
}

#[test]
fn https_addresses_start_a_tls_handshake() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("https://{}/a.tar", listener.local_addr().unwrap());
    let first_byte = std::thread::spawn(move || {
        let mut byte = [0];
        std::io::Read::read_exact(&mut listener.accept().unwrap().0, &mut byte).map(|()| byte[0])
    });
    assert!(Client::new(Duration::from_secs(30)).head(&url).is_err());
    assert_eq!(first_byte.join().unwrap().unwrap(), 0x16);
}
