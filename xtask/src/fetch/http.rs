//! HTTP requests that give up when the server falls silent. Nothing else in xtask uses the network.

use std::io::Read;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use ureq::http::{Method, Request, Uri};
use ureq::tls::TlsConfig;

use super::network;

/// Test builds can reach nothing but a server on this machine: no other host, no proxy and no redirect.
const LOOPBACK_ONLY: bool = cfg!(test);

pub(super) struct Client {
    agent: ureq::Agent,
    longest_silence: Duration,
}

/// What the headers say.
pub(super) struct Head {
    pub status: u16,
    /// Where in the file the body starts.
    pub offset: u64,
    /// The size of the whole file.
    pub total: Option<u64>,
}

pub(super) struct Response {
    pub head: Head,
    chunks: Receiver<Result<Vec<u8>>>,
    longest_silence: Duration,
}

impl Client {
    pub(super) fn new(longest_silence: Duration) -> Self {
        // ring builds in a fraction of the time of ureq's own choice. An error means that it is installed already.
        #[allow(deprecated, reason = "it lacks post-quantum key exchange, which public data does not need")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let mut config = ureq::Agent::config_builder().http_status_as_error(false).max_idle_connections(0).proxy(None);
        config = match LOOPBACK_ONLY {
            true => config.max_redirects(0),
            false => config.tls_config(TlsConfig::builder().root_certs(network::root_certificates()).build()),
        };
        Self { agent: config.build().into(), longest_silence }
    }

    pub(super) fn head(&self, url: &str) -> Result<Head> {
        Ok(self.send(Method::HEAD, url, 0)?.head)
    }

    /// Asks for the file from `offset` on. The server may start elsewhere.
    pub(super) fn get(&self, url: &str, offset: u64) -> Result<Response> {
        self.send(Method::GET, url, offset)
    }

    /// ureq limits the time of a whole body, which no limit suits, so a thread reads and the caller times each chunk.
    fn send(&self, method: Method, url: &str, offset: u64) -> Result<Response> {
        let uri: Uri = url.parse()?;
        ensure!(!LOOPBACK_ONLY || uri.host() == Some("127.0.0.1"), "tests may contact only 127.0.0.1");
        let mut request = Request::builder().method(method).uri(uri);
        if offset > 0 {
            request = request.header("Range", format!("bytes={offset}-"));
        }
        let (agent, request) = (self.agent.clone(), request.body(())?);
        let proxy = if LOOPBACK_ONLY { None } else { network::proxy(|name| std::env::var(name).ok())? };
        let request = agent.configure_request(request).proxy(proxy).build();
        let ((send_head, head), (send_chunk, chunks)) = (sync_channel(1), sync_channel(16));
        std::thread::spawn(move || match agent.run(request) {
            Ok(response) => {
                if send_head.send(Ok(Head::of(&response))).is_ok() {
                    forward(response.into_body().into_reader(), &send_chunk);
                }
            }
            Err(error) => drop(send_head.send(Err(error.into()))),
        });
        let longest_silence = self.longest_silence;
        Ok(Response { head: receive(&head, longest_silence)?, chunks, longest_silence })
    }
}

impl Head {
    fn of<Body>(response: &ureq::http::Response<Body>) -> Self {
        let header = |name| response.headers().get(name).and_then(|value| value.to_str().ok());
        let status = response.status().as_u16();
        match header("Content-Range").filter(|_| status == 206).and_then(parse_range) {
            Some((offset, total)) => Self { status, offset, total },
            None => Self { status, offset: 0, total: header("Content-Length").and_then(|length| length.parse().ok()) },
        }
    }
}

impl Response {
    /// The next part of the body, or `None` at its end.
    pub(super) fn chunk(&mut self) -> Result<Option<Vec<u8>>> {
        Ok(Some(receive(&self.chunks, self.longest_silence)?).filter(|chunk| !chunk.is_empty()))
    }
}

/// The start and the total of `bytes START-END/TOTAL`.
fn parse_range(range: &str) -> Option<(u64, Option<u64>)> {
    let (start, rest) = range.strip_prefix("bytes ")?.split_once('-')?;
    Some((start.parse().ok()?, rest.split_once('/')?.1.parse().ok()))
}

fn receive<T>(channel: &Receiver<Result<T>>, patience: Duration) -> Result<T> {
    channel.recv_timeout(patience).map_err(|_| anyhow!("the server was silent for {} s", patience.as_secs_f32()))?
}

/// Sends the body in chunks, and last an empty one or an error.
fn forward(mut body: impl Read, chunks: &SyncSender<Result<Vec<u8>>>) {
    let mut buffer = vec![0; 1 << 17];
    loop {
        let read = body.read(&mut buffer);
        let more = matches!(read, Ok(1..));
        if chunks.send(read.map(|length| buffer[..length].to_vec()).map_err(Into::into)).is_err() || !more {
            return;
        }
    }
}
