//! Just enough HTTP for the viewer: `GET /` and `GET /update`, one request a connection.

use super::board::{Board, Known};
use crate::page;
use serde_json::Value;
use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread::{self, JoinHandle};
use std::time::Duration;

const MOST_CONNECTIONS: usize = 32;
/// Roomy, because browsers send along the cookies of every other program on localhost.
const MOST_REQUEST_BYTES: usize = 64 * 1024;
const TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub(super) struct Server {
    pub(super) address: SocketAddr,
    stopping: Arc<AtomicBool>,
    acceptor: Option<JoinHandle<()>>,
}

impl Server {
    pub(super) fn start(port: u16, board: Arc<Board>) -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))?;
        let address = listener.local_addr()?;
        let stopping = Arc::new(AtomicBool::new(false));
        let stop = Arc::clone(&stopping);
        let acceptor =
            thread::Builder::new().name("live view".into()).spawn(move || accept(&listener, &board, &stop))?;
        Ok(Self { address, stopping, acceptor: Some(acceptor) })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stopping.store(true, SeqCst);
        // Only a connection wakes a thread that waits in `accept`.
        if let (Ok(_wake), Some(acceptor)) = (TcpStream::connect_timeout(&self.address, TIMEOUT), self.acceptor.take())
        {
            let _ = acceptor.join();
        }
    }
}

fn accept(listener: &TcpListener, board: &Arc<Board>, stopping: &AtomicBool) {
    let mut connections: Vec<JoinHandle<io::Result<()>>> = Vec::new();
    while !stopping.load(SeqCst) {
        let Ok((stream, _)) = listener.accept() else {
            // Out of file descriptors, most likely: do not spin.
            thread::sleep(Duration::from_millis(100));
            continue;
        };
        connections.retain(|connection| !connection.is_finished());
        if connections.len() < MOST_CONNECTIONS {
            let board = Arc::clone(board);
            connections.extend(thread::Builder::new().spawn(move || serve(stream, &board)));
        }
    }
}

fn serve(mut stream: TcpStream, board: &Board) -> io::Result<()> {
    stream.set_read_timeout(Some(TIMEOUT))?;
    stream.set_write_timeout(Some(TIMEOUT))?;
    stream.set_nodelay(true)?;
    let mut buffer = vec![0; MOST_REQUEST_BYTES];
    let mut filled = 0;
    loop {
        let count = stream.read(&mut buffer[filled..])?;
        filled += count;
        let mut headers = [httparse::EMPTY_HEADER; 100];
        let mut request = httparse::Request::new(&mut headers);
        match request.parse(&buffer[..filled]) {
            Ok(httparse::Status::Complete(_)) => return answer(&mut stream, &request, board),
            Ok(httparse::Status::Partial) if count > 0 && filled < buffer.len() => {}
            _ => return send(&mut stream, "400 Bad Request", "text/plain", "This is not an HTTP request.\n"),
        }
    }
}

fn answer(stream: &mut TcpStream, request: &httparse::Request, board: &Board) -> io::Result<()> {
    // A web site can point its own name at 127.0.0.1, but its requests then carry that name.
    let mut hosts = request.headers.iter().filter(|header| header.name.eq_ignore_ascii_case("host"));
    if !matches!((hosts.next(), hosts.next()), (Some(host), None) if names_loopback(host.value)) {
        return send(stream, "403 Forbidden", "text/plain", "Open this page at 127.0.0.1 or localhost.\n");
    }
    if request.method != Some("GET") {
        return send(stream, "405 Method Not Allowed", "text/plain", "Only GET is served.\n");
    }
    let target = request.path.unwrap_or_default();
    match (target.split_once('?').unwrap_or((target, "")), board.report()) {
        (("/", _), _) => send(stream, "200 OK", "text/html", &page::with_data(&Value::Null)),
        (("/update", query), None) => send(stream, "200 OK", "application/json", &board.update(known(query))),
        (("/update", _), Some(report)) => {
            send(stream, "200 OK", "application/json", &report).inspect(|()| board.report_was_delivered())
        }
        _ => send(stream, "404 Not Found", "text/plain", "There is no such page.\n"),
    }
}

/// Any port will do, since an SSH tunnel may change it.
fn names_loopback(host: &[u8]) -> bool {
    let host = String::from_utf8_lossy(host).to_ascii_lowercase();
    let name = host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(&*host, |(name, _)| name);
    ["127.0.0.1", "localhost", "[::1]"].contains(&name)
}

fn known(query: &str) -> Known {
    let number = |name: &str| {
        let value = query.split('&').filter_map(|pair| pair.split_once('=')).find(|pair| pair.0 == name);
        value.and_then(|pair| pair.1.parse().ok()).unwrap_or(0)
    };
    Known { frames: number("frames"), scene: number("scene"), sample: number("sample") }
}

fn send(stream: &mut TcpStream, status: &str, media_type: &str, body: &str) -> io::Result<()> {
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {media_type}; charset=utf-8\r\nContent-Length: {}\r\nAllow: GET\r\n\
         Cache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\nCross-Origin-Resource-Policy: same-origin\r\n\
         Connection: close\r\n\r\n",
        body.len()
    );
    stream.write_all(head.as_bytes())?;
    stream.write_all(body.as_bytes())
}
