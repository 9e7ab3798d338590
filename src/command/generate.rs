//! `thingward generate`.

mod key_file;

use std::path::PathBuf;

use anyhow::anyhow;
use clap::ValueEnum;
use key_file::KeyFile;
use thingward_engine::Kind;
use thingward_resources::{
    generate::{Kept, Renaming, generate},
    manifest::{self, write},
};

use crate::{
    exit::{CommandResult, Exit},
    output::{note, print},
};

const MAX_FILE_MIB: u64 = 64;
/// The output is printed in parts of about this many bytes.
const PART: usize = 64 << 10;

#[derive(Clone, Copy, ValueEnum)]
enum Sort {
    Things,
    Users,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Text,
    Json,
}

/// Print manifests for the things or users in a spreadsheet, saved as CSV
#[derive(clap::Args)]
#[command(after_help = "Columns are found by their headings: id, name, label:KEY, and for things owner and site.
A site such as emea/oslo/line-3, or Oslo > Line 3, also yields the Sites.

Examples:
  thingward generate things devices.csv >access/things.yaml
  thingward generate things devices.csv --keys keys.csv >access/things.yaml
  thingward generate things devices.csv --column id='Serial no.' --column site=Location --column label:make=Maker
  thingward generate things netbox.csv --column site=Region --column site=Site
  thingward generate things devices.csv --keep access/things.yaml --keep access/people.yaml >things.new")]
pub struct Args {
    /// What each row stands for
    sort: Sort,
    /// A CSV file, or - for standard input
    file: PathBuf,
    /// Take a field from the column with another heading. May be repeated. Several for site are joined, from the top down
    #[arg(long = "column", value_name = "FIELD=HEADING")]
    renamings: Vec<Renaming>,
    /// Keep the names, ids and keys in the output of an earlier run. May be repeated
    #[arg(long, value_name = "OLD.yaml")]
    keep: Vec<PathBuf>,
    /// Make a key for each that has none in --keep, and write those to this new CSV file, which only you can read
    #[arg(long, value_name = "FILE")]
    keys: Option<PathBuf>,
    /// The form of the result
    #[arg(short, long, value_name = "FORMAT", default_value = "text")]
    output: Format,
}

impl Args {
    pub fn run(self) -> CommandResult {
        let kind = match self.sort {
            Sort::Things => Kind::Thing,
            Sort::Users => Kind::User,
        };
        let kept = Kept::read(&self.keep)?;
        let file = manifest::read_spreadsheet(&self.file, MAX_FILE_MIB).map_err(|error| anyhow!("{error}"))?;
        let (mut before, between, end) = match self.output {
            Format::Text => ("", "---\n", ""),
            Format::Json => {
                ("{\n  \"apiVersion\": \"v1\",\n  \"kind\": \"List\",\n  \"items\": [\n    ", ",\n    ", "\n  ]\n}\n")
            }
        };
        let mut part = String::new();
        let mut key_file = self.keys.map(KeyFile::new);
        // A key must be on the disk before its hash is printed.
        let save_keys = |key_file: &mut Option<KeyFile>| key_file.as_mut().map_or(Ok(()), KeyFile::save);
        generate(file, kind, &self.renamings, &kept, note, &mut |mut manifest| {
            if let Some(key_file) = key_file.as_mut().filter(|_| manifest["kind"] == kind.as_str()) {
                key_file.give_key(&mut manifest)?;
            }
            part += std::mem::replace(&mut before, between);
            part += &match self.output {
                Format::Text => write::documents(&[manifest]),
                Format::Json => format!("{manifest:#}").replace('\n', "\n    "),
            };
            if part.len() < PART {
                return Ok(());
            }
            save_keys(&mut key_file)?;
            print(&std::mem::take(&mut part))
        })?;
        save_keys(&mut key_file)?;
        print(&(part + end))?;
        Ok(Exit::Success)
    }
}
