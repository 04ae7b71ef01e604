//! A mirror on the loopback interface that misbehaves to order.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

/// What goes wrong with one request for the archive.
#[derive(Clone, Copy)]
pub(crate) enum Fault {
    /// Closes the connection after this many bytes of the body.
    DropAfter(usize),
    /// Sends this many bytes of the body, and then nothing until the client hangs up.
    StallAfter(usize),
    IgnoreRange,
    /// Changes the last byte.
    Corrupt,
    Status(u16),
}

#[derive(Default)]
struct State {
    archive: Vec<u8>,
    faults: VecDeque<Fault>,
    stated_size: Option<u64>,
    connections: usize,
    offsets: Vec<usize>,
    stopped: bool,
}

/// Serves one archive under any name that ends in `.tar`, and its checksum under `.tar.md5`.
pub(crate) struct Server {
    address: SocketAddr,
    state: Arc<Mutex<State>>,
    thread: Option<JoinHandle<()>>,
}

impl Server {
    /// Each request for the archive meets the next fault, until there are none left.
    pub(crate) fn start(archive: &[u8], faults: &[Fault]) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let state = State { archive: archive.to_vec(), faults: faults.iter().copied().collect(), ..State::default() };
        let state = Arc::new(Mutex::new(state));
        let shared = state.clone();
        let thread = std::thread::spawn(move || {
            for stream in listener.incoming().flatten().take_while(|_| !shared.lock().unwrap().stopped) {
                let state = shared.clone();
                std::thread::spawn(move || answer(stream, &state));
            }
        });
        Self { address, state, thread: Some(thread) }
    }

    pub(crate) fn url(&self) -> String {
        format!("http://{}/mirror", self.address)
    }

    pub(crate) fn state_size(&self, size: u64) {
        self.state.lock().unwrap().stated_size = Some(size);
    }

    pub(crate) fn connections(&self) -> usize {
        self.state.lock().unwrap().connections
    }

    /// The byte at which each request for the archive asked to start.
    pub(crate) fn offsets(&self) -> Vec<usize> {
        self.state.lock().unwrap().offsets.clone()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.state.lock().unwrap().stopped = true;
        if TcpStream::connect(self.address).is_ok() {
            self.thread.take().unwrap().join().unwrap();
        }
    }
}

fn answer(mut stream: TcpStream, state: &Mutex<State>) -> io::Result<()> {
    let lines = BufReader::new(&stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty());
    let request = lines.collect::<Vec<_>>().join("\n").to_lowercase();
    let mut state = state.lock().unwrap();
    state.connections += 1;
    let head = |status: u16, length: u64, more: &str| {
        format!("HTTP/1.1 {status} Status\r\nContent-Length: {length}\r\nConnection: close\r\n{more}\r\n")
    };
    let size = state.archive.len();
    if request.starts_with("head") {
        return stream.write_all(head(200, state.stated_size.unwrap_or(size as u64), "").as_bytes());
    }
    if request.contains(".tar.md5 ") {
        let line = format!("{:x}  archive.tar\n", md5::compute(&state.archive));
        return stream.write_all((head(200, line.len() as u64, "") + &line).as_bytes());
    }

    let asked =
        request.split_once("range: bytes=").map_or(0, |(_, rest)| rest.split('-').next().unwrap().parse().unwrap());
    state.offsets.push(asked);
    let fault = state.faults.pop_front();
    let start = if matches!(fault, Some(Fault::IgnoreRange)) { 0 } else { asked };
    let mut body = state.archive[start.min(size)..].to_vec();
    drop(state);
    let header = match (fault, start) {
        (Some(Fault::Status(status)), _) => return stream.write_all(head(status, 0, "").as_bytes()),
        (_, 0) => head(200, size as u64, ""),
        _ if body.is_empty() => head(416, 0, ""),
        _ => head(206, body.len() as u64, &format!("Content-Range: bytes {start}-{}/{size}\r\n", size - 1)),
    };
    match fault {
        Some(Fault::DropAfter(length) | Fault::StallAfter(length)) => body.truncate(length),
        Some(Fault::Corrupt) => *body.last_mut().unwrap() ^= 1,
        _ => {}
    }
    stream.write_all(&[header.as_bytes(), &body].concat())?;
    if matches!(fault, Some(Fault::StallAfter(_))) {
        stream.read_to_end(&mut Vec::new())?;
    }
    Ok(())
}
