//! cargo-semver-checks on each released library.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::release::{Release, cargo};
use crate::files;

/// The tool takes an item that is now re-exported from another crate for removed. This test's imports list those.
const MOVED: &str = "crates/p2u/tests/moved_items.rs";
const AS_JSON: &str =
    "-Z unstable-options --output-format=json --document-private-items --document-hidden-items --cap-lints=allow";

pub(super) fn check(root: &Path, release: &Release) -> Result<()> {
    let is_installed = semver_checks().arg("--version").output().is_ok_and(|output| output.status.success());
    ensure!(is_installed, "run `cargo install --locked cargo-semver-checks` first, or give --program-only");
    let (libraries, moved) = (release.libraries()?, imports(&files::read_text(&root.join(MOVED))?));
    // Left to itself, the tool would build every library's dependencies apart, and twice.
    let [before, now] = ["before", "now"].map(|name| release.scratch.join(name));
    describe(&release.source, &libraries, &before)?;
    describe(root, &libraries, &now)?;

    let (mut breaks, mut excused) = (Vec::new(), BTreeSet::new());
    for library in &libraries {
        let json = format!("doc/{}.json", library.replace('-', "_"));
        let mut command = semver_checks();
        command.args(["--release-type", "minor", "--color", "never", "--baseline-rustdoc"]).arg(before.join(&json));
        let output = command.arg("--current-rustdoc").arg(now.join(&json)).output().context("cannot start cargo")?;
        let report = String::from_utf8_lossy(&output.stdout);
        let found = failures(&report);
        let log = String::from_utf8_lossy(&output.stderr);
        ensure!(output.status.success() || !found.is_empty(), "cargo-semver-checks failed on {library}:\n{log}");
        for (lint, item) in found {
            match removed_path(lint, item).filter(|&path| moved.contains(path)) {
                Some(path) => _ = excused.insert(path.to_owned()),
                None => breaks.push(format!("{library}: {lint}: {item}")),
            }
        }
    }
    breaks.extend(moved.difference(&excused).map(|path| format!("{MOVED} imports {path}, which has not moved")));
    ensure!(
        breaks.is_empty(),
        "{}\nIf an item is re-exported from another crate, use it in {MOVED}",
        breaks.join("\n")
    );
    println!("{} libraries keep their interfaces; {} items have moved to other crates.", libraries.len(), moved.len());
    Ok(())
}

fn semver_checks() -> Command {
    let mut command = Command::new("cargo");
    command.arg("semver-checks");
    command
}

/// Writes rustdoc's JSON, which stable Rust gives only under `RUSTC_BOOTSTRAP`.
fn describe(workspace: &Path, libraries: &[String], target: &Path) -> Result<()> {
    cargo(workspace, |cargo| {
        cargo.args(["doc", "--lib", "--no-deps", "--locked", "--target-dir"]).arg(target);
        cargo.args(libraries.iter().flat_map(|library| ["--package", library]));
        cargo.env("RUSTC_BOOTSTRAP", "1").env("RUSTDOCFLAGS", AS_JSON)
    })
}

/// The paths in statements such as `use p2u_io::{A, B};`. Other crates are imported elsewhere than at the margin.
fn imports(source: &str) -> BTreeSet<String> {
    let statements = source.split("\nuse ").skip(1).filter_map(|rest| rest.split_once(';')?.0.rsplit_once("::"));
    let names = |(module, names): (&str, &str)| -> Vec<String> {
        let names = names.split(['{', '}', ',']).map(str::trim).filter(|name| !name.is_empty());
        names.map(|name| format!("{module}::{name}")).collect()
    };
    statements.flat_map(names).collect()
}

/// Each failed lint's name with each line that it lists.
fn failures(report: &str) -> Vec<(&str, &str)> {
    let sections = report.split("--- ").filter_map(|section| section.strip_prefix("failure "));
    let lists =
        sections.filter_map(|section| Some((section.split_once(':')?.0, section.split_once("Failed in:\n")?.1)));
    let lines = lists.flat_map(|(lint, list)| list.lines().map(move |line| (lint, line.trim())));
    lines.filter(|(_, line)| !line.is_empty()).collect()
}

/// From a line such as `enum p2u_io::IoError, previously in file …`.
fn removed_path<'a>(lint: &str, item: &'a str) -> Option<&'a str> {
    let is_whole_item =
        ["enum", "struct", "function", "trait"].map(|kind| format!("{kind}_missing")).contains(&lint.into());
    item.split_once(',')?.0.split(' ').next_back().filter(|_| is_whole_item)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_whole_missing_item_can_be_excused() {
        let report = "\n--- failure enum_missing: pub enum removed ---\n\nDescription:\nA, b\n\nFailed in:\n  \
                      enum a::B, previously in file x.rs:1\n  enum a::C, previously in file x.rs:2\n\n\
                      --- warning slow: no ---\nFailed in:\n  a::D, here\n\n\
                      --- failure enum_variant_missing: gone ---\nFailed in:\n  variant a::B, previously\n";
        let paths: Vec<_> = failures(report).into_iter().map(|(lint, item)| removed_path(lint, item)).collect();
        assert_eq!(paths, [Some("a::B"), Some("a::C"), None]);
    }

    #[test]
    fn the_exceptions_are_the_imports_at_the_margin() {
        let source = "//! x\nuse a::{\n    B, c,\n};\nuse d::E;\nfn f() {\n    use g::H;\n}";
        assert_eq!(Vec::from_iter(imports(source)), ["a::B", "a::c", "d::E"]);
    }
}
