//! Runs the `p2u` binary as a subprocess, so that its failures are results, and remembers finished runs.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Instant, SystemTime};

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};
use wait4::Wait4;

use crate::files;
use crate::sequence::Sequence;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The binary to run [default: build this repository's]
    #[arg(long, value_name = "FILE")]
    binary: Option<PathBuf>,
    /// Settings for every run, as for `p2u run --config`
    #[arg(long, value_name = "TOML")]
    config: Option<PathBuf>,
}

pub(crate) struct Product {
    binary: PathBuf,
    config: Option<PathBuf>,
    /// Changes whenever the binary or its settings do.
    identity: String,
}

/// The part of `summary.json` that the tables use.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Summary {
    pub frames: usize,
    pub keyframes: usize,
    pub points: usize,
    pub maps: usize,
    pub loops: usize,
    pub merges: usize,
    pub tracking_ms: f64,
    pub stages: BTreeMap<String, Stage>,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub(crate) struct Stage {
    pub calls: u64,
    pub total_ms: f64,
}

/// A run that ended well. Times and memory are of the whole process.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Finished {
    #[serde(flatten)]
    pub summary: Summary,
    pub wall_s: f64,
    pub cpu_s: f64,
    pub peak_mb: f64,
}

#[derive(Deserialize, Serialize)]
struct Receipt {
    fingerprint: String,
    finished: Finished,
}

/// One call of `p2u run`. Its log and its receipt go beside its folder.
pub(crate) struct Job<'a> {
    pub sequence: &'a Sequence,
    pub folder: PathBuf,
    pub options: Vec<OsString>,
    pub load_map: Option<PathBuf>,
}

impl Product {
    pub(crate) fn new(arguments: &Arguments) -> Result<Self> {
        let config = arguments.config.as_deref().map(files::md5).transpose()?;
        let binary = std::path::absolute(arguments.binary.clone().map_or_else(build, Ok)?)?;
        let identity = files::md5(&binary)? + &config.unwrap_or_default();
        Ok(Self { binary, config: arguments.config.clone(), identity })
    }

    /// Runs the job, unless the same binary has finished it on the same input and its output is untouched.
    pub(crate) fn run_or_reuse(&self, job: &Job) -> Result<Finished> {
        let (receipt, inputs) = (job.folder.with_added_extension("json"), self.describe_inputs(job)?);
        let fingerprint = || format!("{:x}", md5::compute(format!("{inputs} {:?}", survey(&job.folder, 1))));
        let earlier = fs::read(&receipt).ok().and_then(|bytes| serde_json::from_slice::<Receipt>(&bytes).ok());
        if let Some(earlier) = earlier.filter(|earlier| earlier.fingerprint == fingerprint()) {
            return Ok(earlier.finished);
        }
        let finished = self.run(job)?;
        files::write(
            &receipt,
            serde_json::to_vec(&Receipt { fingerprint: fingerprint(), finished: finished.clone() })?,
        )?;
        Ok(finished)
    }

    pub(crate) fn run(&self, job: &Job) -> Result<Finished> {
        files::clear(&job.folder)?;
        let log_path = job.folder.with_added_extension("log");
        let log = File::create(&log_path).with_context(|| format!("cannot write {}", log_path.display()))?;
        let start = Instant::now();
        let child = self.command(job)?.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log).spawn();
        let ended = child.and_then(Wait4::wait4).with_context(|| format!("cannot run {}", self.binary.display()))?;
        let wall_s = start.elapsed().as_secs_f64();
        if !ended.status.success() {
            bail!("{} ({}; see {})", last_words(&files::read_text(&log_path)?), ended.status, log_path.display());
        }
        let path = job.folder.join("summary.json");
        Ok(Finished {
            summary: serde_json::from_str(&files::read_text(&path)?).with_context(|| path.display().to_string())?,
            wall_s,
            cpu_s: (ended.rusage.utime + ended.rusage.stime).as_secs_f64(),
            peak_mb: ended.rusage.maxrss as f64 / 1e6,
        })
    }

    fn command(&self, job: &Job) -> Result<Command> {
        let (sequence, mut command) = (job.sequence, Command::new(&self.binary));
        command.arg("run").arg(std::path::absolute(&sequence.input)?);
        let camera = Some(sequence.camera()?).filter(|_| job.options.iter().all(|option| option != "--camera"));
        let out = Some(job.folder.as_path());
        let (mask, config, map) = (sequence.mask.as_deref(), self.config.as_deref(), job.load_map.as_deref());
        for (flag, path) in
            [("--camera", camera), ("--out", out), ("--mask", mask), ("--config", config), ("--load-map", map)]
        {
            if let Some(path) = path {
                command.arg(flag).arg(std::path::absolute(path)?);
            }
        }
        command.args(sequence.topic.iter().flat_map(|topic| ["--topic", topic])).args(&job.options);
        Ok(command)
    }

    fn describe_inputs(&self, job: &Job) -> Result<String> {
        let sequence = job.sequence;
        let small =
            sequence.camera.iter().chain(&sequence.mask).map(|path| files::md5(path)).collect::<Result<String>>()?;
        let large: Vec<_> = [&sequence.input].into_iter().chain(&job.load_map).map(|path| survey(path, 4)).collect();
        Ok(format!("{} {:?} {small} {large:?}", self.identity, self.command(job)?.get_args()))
    }
}

/// The total size and the latest change of the files at or below `path`: a cheap stand-in for their contents.
fn survey(path: &Path, depth: usize) -> (u64, Option<SystemTime>) {
    match fs::metadata(path) {
        Ok(metadata) if metadata.is_file() => (metadata.len(), metadata.modified().ok()),
        Ok(_) if depth > 0 => {
            let entries = files::list(path).unwrap_or_default().into_iter().map(|entry| survey(&entry, depth - 1));
            entries.fold((0, None), |sum, entry| (sum.0 + entry.0, sum.1.max(entry.1)))
        }
        _ => (0, None),
    }
}

/// The line of a log that best says why the run ended.
fn last_words(log: &str) -> &str {
    let lines = || log.lines().rev().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with("note:"));
    lines().find_map(|line| line.strip_prefix("error: ")).or_else(|| lines().next()).unwrap_or("p2u printed nothing")
}

/// Asks cargo where the binary went, since the target folder is configurable.
fn build() -> Result<PathBuf> {
    // The workspace's tests have built the binary already. Any other selection of packages has other features, and
    // would build every dependency again.
    let arguments: &[&str] = match cfg!(test) {
        true => &["test", "--release", "--workspace", "--exclude", "p2u-ros", "--test", "cli", "--no-run"],
        false => &["build", "--release", "--bin", "p2u"],
    };
    let output = Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
        .args(arguments)
        .args(["--message-format", "json-render-diagnostics"])
        .current_dir(files::workspace())
        .stderr(Stdio::inherit())
        .output()
        .context("cannot run cargo")?;
    ensure!(output.status.success(), "p2u did not build");
    executable_in(&output.stdout).context("cargo built no p2u binary")
}

/// The program among cargo's messages, which may list tests too.
fn executable_in(messages: &[u8]) -> Option<PathBuf> {
    let messages =
        serde_json::Deserializer::from_slice(messages).into_iter::<serde_json::Value>().map_while(Result::ok);
    let mut programs =
        messages.filter(|message| message["target"]["name"] == "p2u" && message["profile"]["test"] == false);
    programs.find_map(|message| message["executable"].as_str().map(PathBuf::from))
}

/// The processor and the threads on offer, for the heads of reports.
pub(crate) fn machine() -> String {
    let info = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = info.lines().find_map(|line| Some(line.strip_prefix("model name")?.split_once(':')?.1.trim()));
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    format!("{}, {threads} threads, {}", model.unwrap_or(std::env::consts::ARCH), std::env::consts::OS)
}

#[cfg(test)]
mod tests {
    use super::{executable_in, last_words};

    #[test]
    fn the_cause_is_picked_from_the_log() {
        assert_eq!(last_words("frame 1\nerror: no such topic\n  try --topic\n"), "no such topic");
        assert_eq!(
            last_words("thread panicked at a.rs:\nout of bounds\nnote: run with RUST_BACKTRACE"),
            "out of bounds"
        );
        assert_eq!(last_words(""), "p2u printed nothing");
    }

    #[test]
    fn the_program_is_told_from_its_tests() {
        let messages = br#"{"target": {"name": "cli"}, "profile": {"test": true}, "executable": "deps/cli-1"}
            {"target": {"name": "p2u"}, "profile": {"test": true}, "executable": "deps/p2u-1"}
            {"target": {"name": "p2u"}, "profile": {"test": false}, "executable": "release/p2u"}"#;
        assert_eq!(executable_in(messages), Some("release/p2u".into()));
    }
}
