//! The source of the last release, out of the repository's history.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::files;

pub(super) struct Release {
    /// Its workspace.
    pub source: PathBuf,
    /// For whatever else is made from it.
    pub scratch: PathBuf,
}

pub(super) fn manifest(workspace: &Path) -> Result<toml::Table> {
    let path = workspace.join("Cargo.toml");
    files::read_text(&path)?.parse().with_context(|| format!("cannot parse {}", path.display()))
}

pub(super) fn last_commit(root: &Path) -> Result<String> {
    let manifest = manifest(root)?;
    let commit = || manifest.get("workspace")?.get("metadata")?.get("last-release")?.as_str();
    commit().map(String::from).context("Cargo.toml has no `last-release` under [workspace.metadata]")
}

/// Runs cargo in `folder`, with its output on ours.
pub(super) fn cargo(folder: &Path, configure: impl FnOnce(&mut Command) -> &mut Command) -> Result<()> {
    let status = configure(Command::new("cargo").current_dir(folder)).status().context("cannot start cargo")?;
    ensure!(status.success(), "cargo failed in {}", folder.display());
    Ok(())
}

impl Release {
    /// `None` if git is missing or does not have the commit.
    pub(super) fn unpack(root: &Path, commit: &str) -> Result<Option<Self>> {
        let archive = Command::new("git").current_dir(root).args(["archive", "--format=tar", commit]).output();
        let Some(archive) = archive.ok().filter(|output| output.status.success()) else { return Ok(None) };
        let scratch = root.join("target/compat").join(commit);
        let source = scratch.join("source");
        // Files keep the commit's time, so cargo's caches outlast this.
        files::remove_folder(&source)?;
        let unpacked = tar::Archive::new(&archive.stdout[..]).unpack(&source);
        unpacked.with_context(|| format!("cannot unpack the release into {}", source.display()))?;
        Ok(Some(Self { source, scratch }))
    }

    /// The names of its library crates.
    pub(super) fn libraries(&self) -> Result<Vec<String>> {
        let crates = files::list(&self.source.join("crates"))?;
        let libraries = crates.iter().filter(|folder| folder.join("src/lib.rs").is_file());
        Ok(libraries.filter_map(|folder| Some(folder.file_name()?.to_str()?.to_owned())).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_without_history_has_no_release() {
        let (folder, commit) = (tempfile::tempdir().unwrap(), last_commit(&files::workspace()).unwrap());
        assert_eq!(commit.len(), 40);
        assert!(Release::unpack(folder.path(), &commit).unwrap().is_none());
    }
}
