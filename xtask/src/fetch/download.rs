//! Downloads one file from several mirrors, resuming after any interruption, and checks it.

use std::fs::{self, File};
use std::io::{Seek, SeekFrom, Write};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use indicatif::{ProgressBar, ProgressStyle};

use super::http::Client;
use crate::files;

/// Fruitless tries of each mirror before giving up. A try that gets further than any before it starts the count anew.
const ROUNDS: usize = 3;
const FIRST_PAUSE: Duration = Duration::from_millis(if cfg!(test) { 1 } else { 2000 });

/// The size that the first mirror to answer states.
pub(super) fn size(client: &Client, urls: &[String]) -> Option<u64> {
    urls.iter().find_map(|url| client.head(url).ok().filter(|head| head.status == 200)?.total)
}

/// Completes `part`, which may hold the start of the file already, until it has the checksum published at `URL.md5`.
pub(super) fn download(client: &Client, urls: &[String], part: &Path) -> Result<()> {
    let expected = retry(urls, 0, || 0, |url| checksum(client, &format!("{url}.md5")))
        .context("cannot get the published checksum")?;
    let length = || fs::metadata(part).map_or(0, |metadata| metadata.len());
    // A damaged copy may be one mirror's, or this machine's, so each mirror gets a turn and a lone one gets two.
    let turns = urls.len().max(2);
    for turn in 0..turns {
        retry(urls, turn, length, |url| transfer(client, url, part))?;
        let found = files::md5(part)?;
        if found == expected {
            return Ok(());
        }
        eprintln!("  the checksum is {found}, not the published {expected}: discarding this copy");
        fs::remove_file(part).with_context(|| format!("cannot remove {}", part.display()))?;
    }
    bail!("{turns} downloads in a row did not have the published checksum {expected}")
}

/// The hash in the output of `md5sum`, or of BSD's `md5`.
pub(super) fn parse_checksum(text: &str) -> Result<String> {
    let is_hash = |word: &&str| word.len() == 32 && word.bytes().all(|byte| byte.is_ascii_hexdigit());
    text.split_whitespace().find(is_hash).map(str::to_ascii_lowercase).context("the file holds no MD5 checksum")
}

fn checksum(client: &Client, url: &str) -> Result<String> {
    let mut response = client.get(url, 0)?;
    ensure!(response.head.status == 200, "HTTP status {}", response.head.status);
    let mut text = Vec::new();
    while let Some(chunk) = response.chunk()? {
        text.extend(chunk);
        ensure!(text.len() < 1 << 16, "the checksum file is too long to be one");
    }
    parse_checksum(&String::from_utf8_lossy(&text))
}

/// Tries the mirrors in turn from `first`, staying with one for as long as `progress` grows.
fn retry<T>(
    urls: &[String],
    first: usize,
    progress: impl Fn() -> u64,
    attempt: impl Fn(&str) -> Result<T>,
) -> Result<T> {
    let (mut mirror, mut fruitless, mut furthest) = (first, 0, progress());
    let mut last_error = anyhow!("no mirror is listed");
    while fruitless < ROUNDS * urls.len() {
        if fruitless % urls.len() == 0 {
            std::thread::sleep(FIRST_PAUSE * (fruitless / urls.len()) as u32);
        }
        let url = &urls[mirror % urls.len()];
        match attempt(url) {
            Ok(value) => return Ok(value),
            Err(error) => last_error = error.context(url.clone()),
        }
        eprintln!("  {last_error:#}");
        if progress() > furthest {
            (fruitless, furthest) = (0, progress());
        } else {
            (fruitless, mirror) = (fruitless + 1, mirror + 1);
        }
    }
    Err(last_error)
}

fn transfer(client: &Client, url: &str, part: &Path) -> Result<()> {
    let cannot_write = || format!("cannot write {}", part.display());
    let mut file = File::options().create(true).write(true).truncate(false).open(part).with_context(cannot_write)?;
    let held = file.metadata()?.len();
    let mut response = client.get(url, held)?;
    let (mut position, total) = (response.head.offset, response.head.total);
    match response.head.status {
        // Nothing lies beyond what is held. The checksum will tell whether that is the file.
        416 if held > 0 => return Ok(()),
        200 | 206 => ensure!(position <= held, "the server resumed at byte {position}, not {held}"),
        status => bail!("HTTP status {status}"),
    }
    // A server that ignores Range starts again from 0. Writing over what is held keeps it for one that does not.
    file.seek(SeekFrom::Start(position))?;
    let style = ProgressStyle::with_template(
        "  {wide_bar} {decimal_bytes}/{decimal_total_bytes} {decimal_bytes_per_sec} {eta}",
    )?;
    let bar = total.map_or_else(ProgressBar::no_length, ProgressBar::new).with_style(style).with_position(position);
    bar.reset_eta();
    while let Some(chunk) = response.chunk().context("the connection broke")? {
        file.write_all(&chunk).with_context(cannot_write)?;
        position += chunk.len() as u64;
        bar.set_position(position);
    }
    ensure!(total.is_none_or(|total| position >= total), "the server stopped at byte {position}");
    file.set_len(position).with_context(cannot_write)
}
