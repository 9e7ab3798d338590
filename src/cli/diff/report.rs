//! Changes of access in words that stay short however many there are.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::compare::{Change, Way};
use crate::{
    cli::output::{bad, count, good, lines},
    model::{Id, Ledger, Relation},
};

const NAMES_SHOWN: usize = 3;
/// How many changes of the same relations get a line each, before the rest share one.
const LINES_SHOWN: usize = 8;

pub struct Report<'a> {
    pub old: &'a Ledger,
    pub new: &'a Ledger,
    pub changes: &'a [Change],
    pub all: bool,
}

type Quote = fn(&str) -> String;

/// Every character that Markdown or HTML could act on becomes an entity.
fn code(text: &str) -> String {
    let inert =
        |c: char| if c.is_alphanumeric() || "-/.() ".contains(c) { c.into() } else { format!("&#{};", c as u32) };
    format!("<code>{}</code>", text.chars().map(inert).collect::<String>())
}

impl Report<'_> {
    fn name(&self, id: &Id) -> String {
        let Some(source) = self.new.source_of(id).or(self.old.source_of(id)) else { return id.to_string() };
        let reused = self.old.id_of(source).zip(self.new.id_of(source)).is_some_and(|(old, new)| old != new);
        if reused { format!("{source} (id {id})") } else { source.to_string() }
    }

    fn list(&self, ids: &[Id], noun: &str, most_names: usize, quote: Quote) -> String {
        let mut names: Vec<_> = ids.iter().map(|id| self.name(id)).collect();
        names.sort();
        let shown = if self.all { names.len() } else { most_names.min(names.len()) };
        let quoted =
            names[..shown].iter().map(|name| if name == Id::EVERYBODY { "everybody".into() } else { quote(name) });
        let listed = quoted.collect::<Vec<_>>().join(", ");
        match names.len() {
            ..=NAMES_SHOWN => listed,
            total => format!("{} ({listed}{})", count(total, noun), if shown < total { ", ..." } else { "" }),
        }
    }

    fn sentence(&self, change: &Change, quote: Quote) -> String {
        let admins = change.is_about(Relation::Member, Id::AUTHORITIES);
        let most_names = if change.makes_admins() { change.subjects.len() } else { NAMES_SHOWN };
        let who = self.list(&change.subjects, "user", most_names, quote);
        let verb = format!("{}{}", verb(change.way), if change.subjects.len() == 1 { "s" } else { "" });
        if admins {
            format!("{who} {verb} ADMIN rights")
        } else if change.is_about(Relation::Member, Id::USERS) {
            format!("{who} {verb} the right to create things")
        } else if change.is_about(Relation::Create, Id::USER) {
            format!("{who} {verb} the right to register users")
        } else {
            format!("{who} {verb} {} {}", rights(change), self.list(&change.objects, noun(change), NAMES_SHOWN, quote))
        }
    }

    fn sentences(&self, quote: Quote) -> Vec<(Way, String)> {
        let mut sentences = Vec::new();
        for alike in self.changes.chunk_by(|a, b| a.way == b.way && a.relations == b.relations) {
            let (shown, rest) =
                alike.split_at(if self.all || alike.len() <= LINES_SHOWN + 1 { alike.len() } else { LINES_SHOWN });
            sentences.extend(shown.iter().map(|change| (change.way, self.sentence(change, quote))));
            if let Some(first) = rest.first() {
                let distinct = |ids: fn(&Change) -> &Vec<Id>| rest.iter().flat_map(ids).collect::<BTreeSet<_>>().len();
                let users = count(distinct(|it| &it.subjects), "user");
                let objects = count(distinct(|it| &it.objects), noun(first));
                let kind = if first.way == Way::Gain { "gains" } else { "losses" };
                let summary =
                    format!("{} more {kind} of {} {objects}, by {users}: --all lists them", rest.len(), rights(first));
                sentences.push((first.way, summary));
            }
        }
        sentences
    }

    fn total(&self, way: Way) -> usize {
        self.changes.iter().filter(|change| change.way == way).map(Change::size).sum()
    }

    fn summary(&self) -> String {
        match self.changes {
            [] => "Nobody's access changes.".into(),
            _ => format!("{} gained, {} lost.", count(self.total(Way::Gain), "right"), self.total(Way::Loss)),
        }
    }

    pub fn text(&self) -> String {
        let line = |(way, text)| match way {
            Way::Gain => format!("{} {text}", good("+")),
            Way::Loss => format!("{} {text}", bad("-")),
        };
        lines(self.sentences(str::to_owned).into_iter().map(line).chain([self.summary()]))
    }

    pub fn markdown(&self) -> String {
        let sentences = self.sentences(code);
        let mut text = format!("### Access changes\n\n{}\n", self.summary());
        for (wanted, title) in [(Way::Gain, "Gained"), (Way::Loss, "Lost")] {
            let items = lines(sentences.iter().filter(|(way, _)| *way == wanted).map(|(_, text)| format!("- {text}")));
            if !items.is_empty() {
                text += &format!("\n**{title}**\n\n{items}");
            }
        }
        text
    }

    pub fn json(&self) -> Value {
        let change = |Change { way, subjects, relations, objects }: &Change| json!({"change": verb(*way), "subjects": subjects, "relations": relations, "objects": objects});
        let ids: BTreeSet<_> = self.changes.iter().flat_map(|it| it.subjects.iter().chain(&it.objects)).collect();
        let named = |id: &Id| Some((id.to_string(), self.new.source_of(id).or(self.old.source_of(id))?.to_string()));
        json!({
            "gained": self.total(Way::Gain),
            "lost": self.total(Way::Loss),
            "changes": self.changes.iter().map(change).collect::<Vec<_>>(),
            "resources": ids.into_iter().filter_map(named).collect::<Value>(),
        })
    }
}

fn verb(way: Way) -> &'static str {
    match way {
        Way::Gain => "gain",
        Way::Loss => "lose",
    }
}

fn rights(change: &Change) -> String {
    match &change.relations[..] {
        [Relation::Member] => "membership of".into(),
        relations => format!("{} on", relations.iter().map(|it| it.as_str()).collect::<Vec<_>>().join(", ")),
    }
}

fn noun(change: &Change) -> &'static str {
    if change.relations == [Relation::Member] { "group" } else { "thing" }
}
