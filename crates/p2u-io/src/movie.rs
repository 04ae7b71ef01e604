//! The data tracks of an MP4 file.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use p2u_files::IoError;
use p2u_mp4::{Name, Packet, Track};

/// A second of a GoPro's data is a thousandth of this.
const MAX_PACKET_BYTES: u32 = 16 << 20;

pub(crate) struct Movie {
    path: PathBuf,
    index: Vec<u8>,
}

impl Movie {
    /// `None` if this is no MP4 file. A pipe is left unread.
    pub(crate) fn open(path: &Path) -> Option<Self> {
        let file = path.is_file().then(|| File::open(path).ok())??;
        Some(Self { path: path.into(), index: p2u_mp4::read_movie(file)? })
    }

    fn track(&self, format: &Name) -> Option<Track<'_>> {
        p2u_mp4::tracks(&self.index).find(|track| track.format().as_ref() == Some(format))
    }

    pub(crate) fn has_track(&self, format: &Name) -> bool {
        self.track(format).is_some()
    }

    /// In seconds.
    pub(crate) fn video_duration(&self) -> Option<f64> {
        p2u_mp4::tracks(&self.index).find(Track::is_video)?.duration()
    }

    /// A box of the camera's own.
    pub(crate) fn user_data(&self, name: &Name) -> &[u8] {
        p2u_mp4::find(&self.index, &[b"udta", name]).unwrap_or_default()
    }

    /// Hands over each packet of the track with this format, if there is one.
    pub(crate) fn read(&self, format: &Name, mut take: impl FnMut(&Packet, &[u8])) -> Result<(), IoError> {
        let mut read = || -> io::Result<()> {
            let (mut file, mut bytes) = (File::open(&self.path)?, Vec::new());
            let length = file.metadata()?.len();
            let packets = self.track(format).and_then(|track| track.packets(length)).unwrap_or_default();
            for packet in packets.iter().filter(|packet| packet.length <= MAX_PACKET_BYTES) {
                bytes.resize(packet.length as usize, 0);
                file.seek(SeekFrom::Start(packet.offset))?;
                file.read_exact(&mut bytes)?;
                take(packet, &bytes);
            }
            Ok(())
        };
        read().map_err(|cause| IoError::read(&self.path, cause))
    }
}

/// The files of one recording, each with the seconds at which it starts. It ends before any that is no MP4 file.
pub(crate) fn in_turn<'a>(first: &'a Path, more: &'a [PathBuf]) -> impl Iterator<Item = (Movie, f64)> + 'a {
    let movies = [first].into_iter().chain(more.iter().map(PathBuf::as_path)).map_while(Movie::open);
    movies.scan(Some(0.0), |next, movie| {
        let start = (*next)?;
        *next = movie.video_duration().map(|duration| start + duration);
        Some((movie, start))
    })
}
