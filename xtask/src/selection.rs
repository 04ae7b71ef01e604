//! Turns the names and folders on the command line into sequences, fetching or rendering those that are missing.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};

use crate::catalogue::{Catalogue, DataSet, Listed};
use crate::sequence::Sequence;
use crate::{fetch, files, simulated};

#[derive(clap::Args)]
pub(crate) struct Selection {
    /// Sequences, or the groups `simulated`, `tumvi`, `palvio` and `paper`; with --data, sequences in that folder
    #[arg(value_name = "NAME")]
    pub names: Vec<String>,
    /// A sequence with ground truth, or a folder of them; may be repeated
    #[arg(long, value_name = "DIR")]
    data: Vec<PathBuf>,
    /// The calibration of the sequences in --data [default: the one found beside each]
    #[arg(long, value_name = "FILE", requires = "data")]
    camera: Option<PathBuf>,
    /// The image topic of bags [default: the manifest's, or the only one]
    #[arg(long, value_name = "TOPIC")]
    topic: Option<String>,
    /// The ground-truth topic of bags [default: the only one of a pose type]
    #[arg(long, value_name = "TOPIC")]
    truth_topic: Option<String>,
    #[command(flatten)]
    pub sources: fetch::Sources,
}

/// Sequences that share a table.
pub(crate) struct Group<'a> {
    pub title: String,
    pub set: Option<&'a DataSet>,
    pub sequences: Vec<Sequence>,
    /// The names of those that make up its multi-session run.
    pub sessions: Vec<String>,
}

impl Group<'_> {
    fn unlisted(title: impl Into<String>, sequences: Vec<Sequence>) -> Self {
        Self { title: title.into(), set: None, sequences, sessions: Vec::new() }
    }
}

impl Selection {
    /// What was asked for, or the simulated suite if nothing was; `or_present` then adds all that is on this machine.
    pub(crate) fn gather<'a>(&self, catalogue: &'a Catalogue, or_present: bool) -> Result<Vec<Group<'a>>> {
        let mut groups = if !self.data.is_empty() {
            self.in_data_folders()?
        } else if !self.names.is_empty() {
            self.by_name(catalogue)?
        } else {
            let mut groups = vec![simulated_group(&[simulated::GROUP])?];
            if or_present {
                groups.extend(self.present(catalogue)?);
            }
            groups
        };
        groups.retain(|group| !group.sequences.is_empty());
        let mut taken = BTreeSet::new();
        for sequence in groups.iter_mut().flat_map(|group| &mut group.sequences) {
            sequence.id = unique_id(&sequence.name, &mut taken);
            sequence.camera = self.camera.clone().or(sequence.camera.take());
            if sequence.is_bag() {
                sequence.truth_options.topic = self.truth_topic.clone();
                sequence.topic = self.topic.clone().or(sequence.topic.take());
            }
        }
        Ok(groups)
    }

    fn in_data_folders(&self) -> Result<Vec<Group<'static>>> {
        let mut groups = Vec::new();
        for folder in &self.data {
            let sequences = Sequence::discover(folder)?;
            ensure!(!sequences.is_empty(), "{} holds no sequence in a layout of docs/evaluation.md", folder.display());
            groups.push(Group::unlisted(folder.display().to_string(), sequences));
        }
        let found: Vec<String> = groups.iter().flat_map(|group| &group.sequences).map(|s| s.name.clone()).collect();
        if let Some(name) = self.names.iter().find(|name| !found.contains(name)) {
            bail!("no sequence in --data is called {name:?}; the names are {}", found.join(", "));
        }
        for group in groups.iter_mut().filter(|_| !self.names.is_empty()) {
            let place = |sequence: &Sequence| self.names.iter().position(|name| *name == sequence.name);
            group.sequences.retain(|sequence| place(sequence).is_some());
            group.sequences.sort_by_key(place);
        }
        Ok(groups)
    }

    fn by_name<'a>(&self, catalogue: &'a Catalogue) -> Result<Vec<Group<'a>>> {
        let (made, recorded): (Vec<String>, _) = self.names.iter().cloned().partition(|name| simulated::knows(name));
        let listed = catalogue.select(&recorded).map_err(|error| anyhow::anyhow!("{error}, {}", simulated::names()))?;
        let mut groups = self.listed_groups(&listed)?;
        groups.push(simulated_group(&made.iter().map(String::as_str).collect::<Vec<_>>())?);
        Ok(groups)
    }

    fn present<'a>(&self, catalogue: &'a Catalogue) -> Result<Vec<Group<'a>>> {
        let here: Vec<Listed> = catalogue.all().filter(|l| l.is_present() || l.archive().exists()).collect();
        let mut groups = self.listed_groups(&here)?;
        let mut others = Vec::new();
        for path in files::list(&self.sources.folder())? {
            if !catalogue.sets.iter().any(|set| set.folder == path) {
                others.extend(Sequence::discover(&path)?);
            }
        }
        groups.push(Group::unlisted("Other sequences", others));
        Ok(groups)
    }

    fn listed_groups<'a>(&self, chosen: &[Listed<'a>]) -> Result<Vec<Group<'a>>> {
        let mut groups: Vec<Group> = Vec::new();
        for (&listed, fetched) in chosen.iter().zip(fetch::fetch(chosen, &self.sources)?) {
            let (set, sequence) = (listed.set, Sequence::listed(listed, fetched));
            match groups.iter_mut().find(|group| group.set.is_some_and(|own| own.name == set.name)) {
                Some(group) => group.sequences.push(sequence),
                None => groups.push(Group {
                    title: set.title.clone(),
                    set: Some(set),
                    sequences: vec![sequence],
                    sessions: set.sessions.clone(),
                }),
            }
        }
        Ok(groups)
    }
}

fn simulated_group(names: &[&str]) -> Result<Group<'static>> {
    let sequences = simulated::prepare(names, &files::workspace().join("out/simulated"))?;
    Ok(Group { sessions: simulated::SESSIONS.map(String::from).into(), ..Group::unlisted(simulated::TITLE, sequences) })
}

fn unique_id(name: &str, taken: &mut BTreeSet<String>) -> String {
    let plain: String =
        name.chars().take(60).map(|c| if c.is_ascii_alphanumeric() || c == '-' { c } else { '_' }).collect();
    let (mut id, mut copy) = (plain.clone(), 1);
    // Some file systems ignore case.
    while !taken.insert(id.to_ascii_lowercase()) {
        copy += 1;
        id = format!("{plain}-{copy}");
    }
    id
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_are_plain_and_distinct() {
        let mut taken = BTreeSet::new();
        let ids = ["a b", "A/b", "..", "a b"].map(|name| unique_id(name, &mut taken));
        assert_eq!(ids, ["a_b", "A_b-2", "__", "a_b-3"]);
    }
}
