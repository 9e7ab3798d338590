//! Checks all rows of a spreadsheet together. Two rows that conflict are refused, and neither is adjusted.
//!
//! Only each row's id, name and place are held. The row is read again when its manifest is printed.

use std::collections::{BTreeSet, HashMap};

use anyhow::{Result, anyhow};
use serde_json::{Value, json};
use thingward_engine::{Kind, Source};

use super::{
    cell::Flaw,
    columns::Columns,
    entries::Entry,
    kept::{self, Kept},
    path::text_of,
    sites::Sites,
    spellings::Spellings,
    texts::Texts,
};
use crate::manifest::{Diagnostic, Row, RowPlace, Table, write};

/// The number of problems at which reading stops.
pub const MOST_PROBLEMS: usize = 20;

pub struct Inventory<'a> {
    table: &'a Table,
    columns: &'a Columns,
    kind: Kind,
    kept: &'a Kept,
    /// The position of each row. A row has the same index in `places`, `ids` and `names`.
    places: Vec<RowPlace>,
    ids: Texts,
    names: Texts,
    sites: Sites,
    owners: Spellings,
    pub problems: Vec<Diagnostic>,
    /// Warnings about the first few owners and sites that may be typos.
    pub doubts: BTreeSet<String>,
    /// How many rows were left out, because an earlier one is the same in every cell.
    pub repeats: usize,
    /// How many rows ask for a different name than the one that `--keep` preserves.
    pub ignored_renamings: usize,
}

impl<'a> Inventory<'a> {
    pub fn read(table: &'a Table, columns: &'a Columns, kind: Kind, kept: &'a Kept) -> Result<Self> {
        let (places, ids, names, sites, owners, problems, doubts) = Default::default();
        let mut this = Self {
            table,
            columns,
            kind,
            kept,
            places,
            ids,
            names,
            sites,
            owners,
            problems,
            doubts,
            repeats: 0,
            ignored_renamings: 0,
        };
        let mut earlier_rows = table.reader();
        for row in table.rows() {
            if let Some(problem) = table.misalignment(&row) {
                this.problems.push(problem);
            } else {
                let namesake = this.ids.find(row.cell(columns.id)).map(|number| this.places[number as usize]);
                let added = match namesake {
                    Some(first) => this.add_again(&row, &earlier_rows.row_at(first)?),
                    None => this.add(&row),
                };
                this.problems.extend(added.err().map(|(column, why)| table.report(row.place, column, &why)));
            }
            if this.problems.len() == MOST_PROBLEMS {
                return Ok(this);
            }
        }
        this.check_users();
        this.check_sites()?;
        this.problems.sort_by(Diagnostic::by_place);
        Ok(this)
    }

    pub fn is_empty(&self) -> bool {
        self.places.is_empty()
    }

    fn add(&mut self, row: &Row) -> Result<(), Flaw> {
        let entry = Entry::of(row, self.columns, self.kind, self.kept)?;
        if let Some(first) = self.names.find(&entry.name) {
            let why = format!(
                "row {} has the name {} too: give each its own, or name them by their ids with --column name={:?}",
                self.places[first as usize].number,
                entry.name,
                self.table.heading.cell(self.columns.id)
            );
            return Err((self.columns.name.unwrap_or(self.columns.id), why));
        }
        if let Some(owner) = entry.owner.as_ref().and(self.columns.owner).map(|column| row.cell(column))
            && self.owners.add(&[], owner)
            && self.doubts.len() < MOST_PROBLEMS
        {
            self.doubts.insert(format!(
                "the owner {owner:?} is taken for another person than one that is spelled much the same"
            ));
        }
        self.places.push(row.place);
        self.ids.insert(entry.id.as_str());
        self.names.insert(&entry.name);
        self.sites.add(&entry.site, row.place);
        self.ignored_renamings += usize::from(entry.is_renaming_ignored);
        Ok(())
    }

    /// Skips a repeated row, and refuses one that only repeats the id. Unused columns count, as one may be the real id.
    fn add_again(&mut self, row: &Row, first: &Row) -> Result<(), Flaw> {
        let Some(column) = row.difference(first) else {
            self.repeats += 1;
            return Ok(());
        };
        let id = self.columns.id;
        let why = format!(
            "{} is also in {}, and the two rows differ in {}: take one out or, if they are two, say which column has \
             the ids, as in --column id={:?}",
            row.cell(id),
            first.place.cell_name(id),
            row.place.cell_name(column),
            self.table.heading.cell(self.likely_id_column(row, first).unwrap_or(column))
        );
        Err((id, why))
    }

    /// Returns the first unused column in which two rows differ.
    fn likely_id_column(&self, row: &Row, other: &Row) -> Option<usize> {
        self.columns.unused.iter().copied().find(|&column| row.cell(column) != other.cell(column))
    }

    /// Reports a text that is one User's name and another's id, since a thing's `owner` cell may hold either.
    fn check_users(&mut self) {
        if self.kind != Kind::User {
            return;
        }
        let clashes = self.names.numbers().filter_map(|named| {
            let name = self.names.get(named);
            let other = self.ids.find(name).filter(|&other| other != named)?;
            let why = format!(
                "{name} is also the name of the User of row {}, so as an owner it could mean either: rename that User",
                self.places[named as usize].number
            );
            Some(self.table.report(self.places[other as usize], self.columns.id, &why))
        });
        self.problems.extend(clashes.take(MOST_PROBLEMS - self.problems.len()));
    }

    fn check_sites(&mut self) -> Result<()> {
        let mut paths_of_kept = HashMap::new();
        let mut spellings = Spellings::default();
        self.sites.walk(&mut |levels| {
            let Some(site) = self.kept.site(levels).filter(|_| self.problems.len() < MOST_PROBLEMS) else {
                return Ok(());
            };
            let path = text_of(levels);
            if let Some((level, above)) = levels.split_last()
                && spellings.add(above, level)
                && self.doubts.len() < MOST_PROBLEMS
            {
                self.doubts.insert(format!(
                    "the site {path:?} is taken for another place than one that is spelled much the same"
                ));
            }
            if let Some(row) = self.sites.row_that_may_mean(levels) {
                let top = text_of(&levels[levels.len() - 1..]);
                let why = format!("it could be {path:?}: give the whole path, or \">{top}\" for a site at the top");
                self.problems.push(self.table.report(row, self.columns.site.last().copied().unwrap_or_default(), &why));
            } else if let Some(thing) = self.ids.find(&site.id) {
                let why = format!("{} is the id of the site {path:?}", site.id);
                self.problems.push(self.table.report(self.places[thing as usize], self.columns.id, &why));
            }
            if self.kept.has_site(&site.name)
                && let Some(other) = paths_of_kept.insert(site.name.clone(), path.clone())
            {
                let (name, key) = (site.name, kept::PATH);
                return Err(anyhow!(
                    "site/{name} could be {other:?} or {path:?}: give it the annotation {key} with its path"
                ));
            }
            Ok(())
        })
    }

    /// Emits the manifests: first the Sites, each after its parent, and then the rest in order of name.
    pub fn manifests(&self, emit: &mut dyn FnMut(Value) -> Result<()>) -> Result<()> {
        self.sites.walk(&mut |levels| self.site(levels).map_or(Ok(()), &mut *emit))?;
        let mut rows = self.table.reader();
        for number in self.names.sorted() {
            let row = rows.row_at(self.places[number as usize])?;
            let entry = Entry::of(&row, self.columns, self.kind, self.kept).map_err(|(_, why)| anyhow!(why))?;
            let site = self.kept.site(&entry.site.levels).map(|site| site.name);
            let fields = [("displayName", entry.display_name), ("owner", entry.owner), ("site", site)];
            let mut manifest = resource(self.kind, &entry.name, entry.id.as_str(), fields);
            if !entry.labels.is_empty() {
                manifest["metadata"]["labels"] = json!(entry.labels);
            }
            if let Some(keys) = self.kept.keys(self.kind, entry.id.as_str()) {
                manifest["spec"]["keys"] = keys.into();
            }
            emit(manifest)?;
        }
        Ok(())
    }

    fn site(&self, levels: &[String]) -> Option<Value> {
        let site = self.kept.site(levels)?;
        let mut manifest = resource(Kind::Site, &site.name, &site.id, [("parent", site.parent)]);
        manifest["metadata"]["annotations"] = json!({kept::PATH: text_of(levels)});
        Some(manifest)
    }
}

fn resource<const N: usize>(kind: Kind, name: &str, id: &str, fields: [(&str, Option<String>); N]) -> Value {
    let id = ("id", (id != name).then(|| id.to_owned()));
    let given = [id].into_iter().chain(fields).filter_map(|(field, value)| Some((field, value?)));
    write::resource(&Source::new(kind, name), given.collect())
}
