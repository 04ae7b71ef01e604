//! The live view: what the SLAM's threads publish, and the server that hands it to browsers.

mod board;
mod server;

use crate::{Frame, Run, Sample, Scene};
use board::Board;
use server::Server;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

/// Serves the viewer on loopback until it is dropped. Share it between threads by reference or in an [`Arc`].
///
/// Publishing never waits for a browser, and all encoding is done on the server's threads.
///
/// ```
/// use p2u_report::{Frame, LiveView, Run, Scene, Status};
///
/// let view = LiveView::start(0, "room1")?;
/// println!("watch at {}", view.url());
/// view.publish_frame(Frame::new(0, Status::Initialising));
/// view.publish_scene(Scene::default);
/// view.finish(&Run::new("room1"));
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
pub struct LiveView {
    board: Arc<Board>,
    server: Server,
}

impl LiveView {
    /// Listens on 127.0.0.1 at `port`, or at any free port for 0. `name` is the page's title.
    ///
    /// # Errors
    /// If the port cannot be had. The message names it.
    pub fn start(port: u16, name: &str) -> io::Result<Self> {
        let board = Arc::new(Board::new(name));
        let server = Server::start(port, Arc::clone(&board)).map_err(|error| {
            io::Error::new(error.kind(), format!("cannot serve the live view on port {port}: {error}"))
        })?;
        Ok(Self { board, server })
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.server.address
    }

    /// What to open in a browser.
    pub fn url(&self) -> String {
        format!("http://{}/", self.address())
    }

    /// Adds a frame to the timeline and moves the camera, for the cost of one push onto a list.
    pub fn publish_frame(&self, frame: Frame) {
        self.board.add_frame(frame);
    }

    /// Replaces the maps. Call it as often as is convenient: `copy` runs only while a browser is watching, at most
    /// twice a second, and so seldom that it takes 2% of the time at most.
    pub fn publish_scene(&self, copy: impl FnOnce() -> Scene) {
        self.board.scene.offer(|| Some(copy()));
    }

    /// Replaces the camera's image, unless `make` gives none. It runs as seldom as in [`Self::publish_scene`].
    pub fn publish_sample(&self, make: impl FnOnce() -> Option<Sample>) {
        self.board.sample.offer(make);
    }

    /// Turns the view into the run's report. If a browser is watching, this waits up to three seconds for it to
    /// fetch the report, so that the program can exit next.
    pub fn finish(&self, run: &Run) {
        self.board.finish(run);
    }
}
