//! Results go to standard output and everything else to standard error. Neither panics on a closed pipe.

use crate::error::Result;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};
use std::fmt::Display;
use std::io::{self, Write};
use tracing::Level;
use tracing::level_filters::LevelFilter;

/// Prints lines of a result. A reader that has left, such as `head`, is no error.
pub(crate) fn print(text: impl Display) -> Result {
    match writeln!(io::stdout().lock(), "{}", printable(&text)) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(format!("cannot write to standard output: {error}").into())
        }
        _ => Ok(()),
    }
}

/// Prints lines on standard error. If that fails, there is nowhere left to say so.
pub(crate) fn print_aside(text: impl Display) {
    writeln!(io::stderr().lock(), "{}", printable(&text)).ok();
}

pub(crate) fn tell(kind: &str, message: impl Display) {
    print_aside(format!("{kind}: {message}"));
}

pub(crate) fn notes(notices: &[String]) {
    notices.iter().for_each(|notice| tell("note", notice));
}

/// Prints notices, and observes nothing else.
pub(crate) struct Notes;

impl p2u_session::Observer for Notes {
    fn notice(&self, text: &str) {
        tell("note", text);
    }
}

/// Names in a recording must not steer the terminal.
fn printable(text: &dyn Display) -> String {
    text.to_string().trim_end().replace(|c: char| c.is_control() && !matches!(c, '\n' | '\t'), "\u{fffd}")
}

pub(crate) fn start_logging(verbosity: u8) {
    let level = match verbosity {
        0 => return,
        1 => Level::INFO,
        2 => Level::DEBUG,
        _ => Level::TRACE,
    };
    let logger = tracing_subscriber::fmt().with_writer(io::stderr).log_internal_errors(false);
    logger.with_timer(tracing_subscriber::fmt::time::uptime()).with_max_level(level).init();
}

/// A bar that shows only on a terminal, and only when no log lines would tear it.
pub(crate) fn progress(frames: Option<usize>) -> ProgressBar {
    if LevelFilter::current() != LevelFilter::OFF {
        return ProgressBar::hidden();
    }
    let template = match frames {
        Some(_) => "{bar:24} {pos}/{len} frames, {eta} left  {wide_msg}",
        None => "{pos} frames in {elapsed}  {wide_msg}",
    };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::with_draw_target(frames.map(|frames| frames as u64), ProgressDrawTarget::stderr_with_hz(10));
    bar.with_style(style).with_finish(ProgressFinish::AndClear)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escape_codes_in_names_are_defused() {
        assert_eq!(printable(&"a\u{1b}[2J\rb\n\tç\n"), "a\u{fffd}[2J\u{fffd}b\n\tç");
    }
}
