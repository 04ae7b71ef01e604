//! `cargo xtask fetch`: brings the sequences of the manifests onto this machine.

mod download;
mod http;
mod network;
#[cfg(test)]
pub(crate) mod test_server;
#[cfg(test)]
mod tests;
mod unpack;

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use indicatif::DecimalBytes;

use self::http::Client;
use crate::catalogue::{Catalogue, Download, Listed};
use crate::files;

/// One camera of two is unpacked, with a margin.
const UNPACKED_SHARE: f64 = 0.55;
const LONGEST_SILENCE: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Sequences, or the groups `tumvi`, `palvio` and `paper`. With none, lists what there is and downloads nothing
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    #[command(flatten)]
    sources: Sources,
}

/// Where sequences are kept, and where they come from.
#[derive(clap::Args)]
pub(crate) struct Sources {
    /// The folder of manifests and downloads [default: datasets/ in the repository]
    #[arg(long, value_name = "DIR")]
    datasets: Option<PathBuf>,
    /// Download from this address instead of the manifests' mirrors; may be repeated
    #[arg(long = "mirror", value_name = "URL")]
    mirrors: Vec<String>,
    /// Download nothing
    #[arg(long)]
    offline: bool,
}

impl Sources {
    pub(crate) fn folder(&self) -> PathBuf {
        self.datasets.clone().unwrap_or_else(|| files::workspace().join("datasets"))
    }
}

pub(crate) fn run(arguments: &Arguments) -> Result<()> {
    let catalogue = Catalogue::load(&arguments.sources.folder())?;
    if arguments.names.is_empty() {
        list(&catalogue);
        return Ok(());
    }
    let chosen = catalogue.select(&arguments.names)?;
    let mut missing = 0;
    for (listed, outcome) in chosen.iter().zip(fetch(&chosen, &arguments.sources)?) {
        match &outcome {
            Ok(()) => println!("{}: at {}", listed.entry.name, listed.path().display()),
            Err(error) => println!("{}: {error:#}", listed.entry.name),
        }
        missing += usize::from(outcome.is_err());
    }
    ensure!(missing == 0, "{missing} of {} sequences could not be fetched", chosen.len());
    Ok(())
}

fn list(catalogue: &Catalogue) {
    for listed in catalogue.all() {
        let state = match &listed.set.download {
            _ if listed.is_present() => format!("present at {}", listed.path().display()),
            Some(_) => format!("`cargo xtask fetch {}` downloads it", listed.entry.name),
            None => listed.directions(),
        };
        println!("{:8}{:13}{state}", listed.set.name, listed.entry.name);
    }
    println!("\nName sequences to fetch them, or a group: a data set from the first column, or `paper` for all.");
}

/// Fetches what is missing and tells how each sequence fared. Only a lack of space stops them all, before any starts.
pub(crate) fn fetch(chosen: &[Listed], sources: &Sources) -> Result<Vec<Result<()>>> {
    let client = Client::new(LONGEST_SILENCE);
    let mut jobs: Vec<Option<Job>> = chosen.iter().map(|&listed| Job::new(listed, sources)).collect();
    let mut reachable = true;
    for job in jobs.iter_mut().flatten().filter(|job| job.size.is_none() && !job.urls.is_empty()) {
        // With the network down, one round of waiting is enough.
        job.size = reachable.then(|| download::size(&client, &job.urls)).flatten();
        reachable = job.size.is_some();
    }
    let pending: Vec<&Job> = jobs.iter().flatten().filter(|job| job.size.is_some() || !job.urls.is_empty()).collect();
    if let Some(first) = pending.first() {
        eprintln!("{}", describe_download(&pending));
        check_space(&pending, &first.listed.set.folder)?;
    }
    let outcome = |(listed, job): (&Listed, &Option<Job>)| match job {
        Some(job) => job.run(&client),
        None if listed.is_present() => Ok(()),
        None => Err(anyhow!("no script can download it: {}", listed.directions())),
    };
    Ok(chosen.iter().zip(&jobs).map(outcome).collect())
}

/// An archive to download, or one that the user has put in place, to unpack.
struct Job<'a> {
    listed: Listed<'a>,
    download: &'a Download,
    /// A download has `.part` added to this, and is removed once unpacked.
    archive: PathBuf,
    urls: Vec<String>,
    size: Option<u64>,
}

impl<'a> Job<'a> {
    fn new(listed: Listed<'a>, sources: &Sources) -> Option<Self> {
        let download = listed.set.download.as_ref().filter(|_| !listed.is_present())?;
        let archive = listed.archive();
        let size = length(&archive);
        let mirrors = if sources.mirrors.is_empty() { &download.mirrors } else { &sources.mirrors };
        let url = |mirror: &String| format!("{}/{}.tar", mirror.trim_end_matches('/'), listed.file_name());
        let urls = if sources.offline || size.is_some() { Vec::new() } else { mirrors.iter().map(url).collect() };
        Some(Self { listed, download, archive, urls, size })
    }

    fn part(&self) -> PathBuf {
        self.archive.with_added_extension("part")
    }

    /// The least and the most that the archive can weigh.
    fn size_range(&self) -> [u64; 2] {
        self.size.map_or(self.download.size_range_gb.map(|gigabytes| (gigabytes * 1e9) as u64), |size| [size; 2])
    }

    fn bytes_to_download(&self) -> [u64; 2] {
        let held = length(&self.archive).or(length(&self.part())).unwrap_or(0);
        self.size_range().map(|size| size.saturating_sub(held))
    }

    fn run(&self, client: &Client) -> Result<()> {
        let (name, folder) = (&self.listed.entry.name, self.listed.path());
        if self.urls.is_empty() && !self.archive.exists() {
            bail!("it is not at {}, and downloading is off", folder.display());
        }
        let _lock = files::lock(&self.listed.set.folder)?;
        if self.listed.is_present() {
            return Ok(());
        }
        if self.archive.exists() {
            eprintln!("{name}: unpacking {}", self.archive.display());
            verify_supplied(&self.archive)?;
            return unpack::unpack(&self.archive, &folder, self.download);
        }
        eprintln!("{name}: downloading");
        download::download(client, &self.urls, &self.part()).map_err(|error| {
            anyhow!("{error:#}; run the command again to resume, or put the archive at {}", self.archive.display())
        })?;
        eprintln!("{name}: unpacking");
        unpack::unpack(&self.part(), &folder, self.download)?;
        fs::remove_file(self.part()).with_context(|| format!("cannot remove {}", self.part().display()))
    }
}

fn length(path: &Path) -> Option<u64> {
    fs::metadata(path).ok().map(|metadata| metadata.len())
}

fn verify_supplied(archive: &Path) -> Result<()> {
    let beside = archive.with_added_extension("md5");
    if !beside.exists() {
        eprintln!("  not checked, as there is no {}", beside.display());
        return Ok(());
    }
    let expected = download::parse_checksum(&files::read_text(&beside)?).context(beside.display().to_string())?;
    ensure!(
        files::md5(archive)? == expected,
        "{} does not have the checksum in {}",
        archive.display(),
        beside.display()
    );
    Ok(())
}

fn describe_download(jobs: &[&Job]) -> String {
    let total = |end: usize| jobs.iter().map(|job| job.bytes_to_download()[end]).fold(0, u64::saturating_add);
    let sequences = if jobs.len() == 1 { "1 sequence".to_owned() } else { format!("{} sequences", jobs.len()) };
    match [total(0), total(1)] {
        [least, most] if least == most => format!("To download: {} for {sequences}", DecimalBytes(least)),
        [least, most] => format!(
            "To download: between {} and {} for {sequences} (the mirrors did not state every size)",
            DecimalBytes(least),
            DecimalBytes(most)
        ),
    }
}

/// Archives go one at a time, so the peak is at most everything unpacked and the largest of them.
fn check_space(jobs: &[&Job], folder: &Path) -> Result<()> {
    let unpacked: f64 = jobs.iter().map(|job| job.size_range()[0] as f64 * UNPACKED_SHARE).sum();
    let needed = jobs.iter().map(|job| job.bytes_to_download()[0]).max().unwrap_or(0).saturating_add(unpacked as u64);
    files::create_folder(folder)?;
    let free =
        fs4::available_space(folder).with_context(|| format!("cannot find the free space in {}", folder.display()))?;
    ensure!(
        needed <= free,
        "{} has {} free, and this needs {}; name fewer sequences, or make that folder a link to a larger disk",
        folder.display(),
        DecimalBytes(free),
        DecimalBytes(needed)
    );
    Ok(())
}
