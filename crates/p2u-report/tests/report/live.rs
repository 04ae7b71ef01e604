use crate::{bytes, invented};
use p2u_report::{Frame, LiveView, Run, Status};
use serde_json::Value;
use std::io::{Read, Write};
use std::net::TcpStream;

fn send(view: &LiveView, request: &str) -> TcpStream {
    let mut stream = TcpStream::connect(view.address()).unwrap();
    stream.write_all(request.as_bytes()).unwrap();
    stream
}

/// The status and the body.
fn exchange(view: &LiveView, request: &str) -> (u16, String) {
    let mut response = String::new();
    send(view, request).read_to_string(&mut response).unwrap();
    (response[9..12].parse().unwrap(), response.split_once("\r\n\r\n").unwrap().1.to_owned())
}

fn get(target: &str, host: &str) -> String {
    format!("GET {target} HTTP/1.1\r\nHost: {host}\r\n\r\n")
}

fn update(view: &LiveView, query: &str) -> Value {
    serde_json::from_str(&exchange(view, &get(&format!("/update?{query}"), "localhost")).1).unwrap()
}

#[test]
fn only_requests_that_name_loopback_are_served() {
    let view = LiveView::start(0, "run").unwrap();
    assert!(view.address().ip().is_loopback());
    for target in ["/", "/update"] {
        for host in ["127.0.0.1:80", "LocalHost", "[::1]:9000", "[::1]"] {
            assert_eq!(exchange(&view, &get(target, host)).0, 200, "{host}");
        }
        for host in ["", "other.test", "localhost.other.test:80", "localhost:1@other.test", "localhost\r\nHost: b"] {
            assert_eq!(exchange(&view, &get(target, host)).0, 403, "{host}");
        }
    }
    assert_eq!(exchange(&view, "GET / HTTP/1.0\r\n\r\n").0, 403);
    assert_eq!(exchange(&view, "POST / HTTP/1.1\r\nHost: localhost\r\n\r\n").0, 405);
    assert_eq!(exchange(&view, &get("/Cargo.toml", "localhost")).0, 404);
    assert_eq!(exchange(&view, "\0\0\r\n\r\n").0, 400);
}

#[test]
fn a_client_gets_only_what_it_lacks() {
    let view = LiveView::start(0, "run").unwrap();
    for status in [Status::Initialising, Status::Tracked, Status::Lost] {
        view.publish_frame(Frame::new(0, status));
    }
    for (query, expected) in [("frames=x", &[3, 0, 4][..]), ("frames=2", &[4]), ("frames=99", &[])] {
        assert_eq!(bytes(&update(&view, query)["frames"]["status"]), expected);
    }
    view.publish_scene(|| invented::run(10, 25, 1).scene);
    assert_eq!(update(&view, "scene=0")["scene"]["value"]["maps"][0]["allPoints"], 25);
    assert!(update(&view, "scene=1")["scene"].is_null());
    view.finish(&Run::new("ended"));
    assert_eq!(update(&view, "")["report"]["name"], "ended");
}

#[test]
fn nothing_is_copied_unless_a_client_has_asked() {
    let view = LiveView::start(0, "run").unwrap();
    let mut copies = 0;
    let mut publish = || {
        view.publish_scene(|| {
            copies += 1;
            Default::default()
        });
        copies
    };
    assert_eq!(publish(), 0);
    update(&view, "");
    assert_eq!((publish(), publish()), (1, 1));
}

#[test]
fn stalled_clients_hold_up_neither_the_run_nor_other_clients() {
    let view = LiveView::start(0, "run").unwrap();
    update(&view, "");
    view.publish_scene(|| invented::run(10, 500_000, 1).scene);
    let _silent = send(&view, "GET /upd");
    // Its answer is larger than a socket's buffers, and has begun.
    let mut stalled = send(&view, &get("/update", "localhost"));
    stalled.read_exact(&mut [0]).unwrap();
    view.publish_frame(Frame::new(0, Status::Lost));
    assert_eq!(bytes(&update(&view, "scene=1")["frames"]["status"]), [4]);
}

#[test]
fn a_taken_port_is_named() {
    let view = LiveView::start(0, "run").unwrap();
    let port = view.address().port();
    assert!(LiveView::start(port, "second").unwrap_err().to_string().contains(&format!("port {port}")));
}
