//! The released program and its tests, compiled against today's libraries.

use std::path::Path;

use anyhow::{Context, Result};

use super::release::{Release, cargo, manifest};
use crate::files;

/// Takes the program out of the release's source.
pub(super) fn check(root: &Path, release: Release) -> Result<()> {
    // At the path `crates/p2u` it would share its build files with today's program.
    let (folder, member) = (release.scratch.join("program"), "released");
    files::remove_folder(&folder)?;
    files::create_folder(&folder)?;
    std::fs::rename(release.source.join("crates/p2u"), folder.join(member)).context("the release has no crates/p2u")?;

    let mut manifest = manifest(&release.source)?;
    let workspace = manifest.get_mut("workspace").context("the release's Cargo.toml has no workspace")?;
    workspace["members"] = vec![member].into();
    let dependencies = workspace.get_mut("dependencies").and_then(toml::Value::as_table_mut).into_iter().flatten();
    for dependency in dependencies.filter_map(|(_, dependency)| dependency.as_table_mut()) {
        if let Some(path) = dependency.get("path").and_then(toml::Value::as_str).map(|path| root.join(path)) {
            dependency.insert("path".into(), path.to_string_lossy().as_ref().into());
            dependency.remove("version");
        }
    }
    files::write(&folder.join("Cargo.toml"), manifest.to_string())?;
    files::write(&folder.join("Cargo.lock"), files::read_text(&root.join("Cargo.lock"))?)?;
    cargo(&folder, |cargo| cargo.args(["check", "--all-targets", "--target-dir"]).arg(root.join("target")))
        .context("the released program does not compile against today's crates")?;
    println!("The released program compiles against today's crates.");
    Ok(())
}
