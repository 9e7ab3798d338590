//! `thingward history`.

use anyhow::Result;
use serde::{Serialize, Serializer};
use serde_json::{Value, json};
use thingward_common::{lines, non_empty};
use thingward_engine::{Direction, Id};
use thingward_reports::{
    change::ChangeKind,
    history::{Item, Timeline, TimelineEvent, cause::why, fold, keys_in_words, runs},
    question::argument::Argument,
    records::{Since, note_missing},
    session::slices::Meaning,
    table::{self, Cell},
};

use crate::{
    exit::{CommandResult, Exit},
    output::{self, ReportFormat, bad, good, note},
    scope::Scope,
    target::Server,
};

const LINES_SHOWN: usize = 8;
const COLUMNS: [&str; 11] = [
    "time",
    "change",
    "subject",
    "subjectResource",
    "externalGroup",
    "action",
    "object",
    "objectResource",
    "by",
    "reason",
    "why",
];

/// Show who gained and lost which right on an id, and what it gained and lost, when and why
#[derive(clap::Args)]
#[command(after_help = "It needs `history` on the Authorizer, and the token.

Examples:
  thingward history thing/pump-7 --since 30d -n iot
  thingward history user/bob -o csv >bob.csv")]
pub struct Args {
    /// user/NAME, thing/NAME, group/NAME, site/NAME, or an id. It may have been deleted
    id: Argument,
    /// Start this long ago, such as 30d, or at an RFC 3339 time, instead of where history does
    #[arg(long, value_name = "DURATION")]
    since: Option<Since>,
    /// List every change and name, however many there are
    #[arg(long)]
    all: bool,
    /// The form of the result
    #[arg(short, long, value_name = "FORMAT", default_value = "text")]
    output: ReportFormat,
    #[command(flatten)]
    server: Server,
}

impl Args {
    pub async fn run(self, scope: &Scope) -> CommandResult {
        let timeline = self.server.read(scope).await?.timeline(&self.id, self.since).await?;
        note_missing(&timeline.missing, note);
        timeline.notes.iter().for_each(|sentence| note("note", sentence));
        if let Some(id) = timeline.id().filter(|_| !timeline.is_known()) {
            note("note", &format!("nothing on record for that time names the id {id}"));
        }
        match self.output {
            ReportFormat::Text => print_text(&timeline, self.all)?,
            ReportFormat::Json => print_json(&timeline)?,
            ReportFormat::Csv => print_csv(&timeline)?,
        }
        Ok(Exit::Success)
    }
}

fn print_text(timeline: &Timeline, all: bool) -> Result<()> {
    let words = timeline.words(all);
    let events = timeline.events();
    let runs: Box<dyn Iterator<Item = _>> =
        if all { Box::new(events.map(|event| vec![event])) } else { Box::new(runs(events)) };
    let mut is_empty = true;
    for run in runs {
        let end = run[1..].last().map(|last| format!(" to {}", last.difference.at)).unwrap_or_default();
        let mut text = vec![format!("{}{end}, {}", run[0].difference.at, why(&run))];
        let sign = |is_gain| if is_gain { good("+") } else { bad("-") };
        text.extend(
            keys_in_words(&run).map(|(direction, words)| format!("  {} {words}", sign(direction == Direction::Add))),
        );
        let changes = fold(&run);
        let shown = if all || changes.len() <= LINES_SHOWN + 1 { changes.len() } else { LINES_SHOWN };
        for change in &changes[..shown] {
            text.push(format!("  {} {}", sign(matches!(change.kind, ChangeKind::Gain(_))), words.change(change)));
        }
        if shown < changes.len() {
            text.push(format!("  {} more changes: --all lists them", changes.len() - shown));
        }
        output::print(&lines(text))?;
        is_empty = false;
    }
    output::print(if is_empty { "No right changed.\n" } else { "" })
}

fn as_json(event: &TimelineEvent) -> Value {
    let item = |item: Item| {
        let Item { subject, external_group, action, object, .. } = item;
        json!({
            "change": item.change(),
            "subject": subject,
            "externalGroup": external_group,
            "action": action,
            "object": object,
        })
    };
    json!({
        "time": event.difference.at.to_string(),
        "sort": event.sort(),
        "by": non_empty(&event.cause.by),
        "reason": non_empty(&event.cause.reason),
        "resources": event.resources(),
        "message": why(std::slice::from_ref(event)),
        "changes": Vec::from_iter(event.items().map(item)),
    })
}

/// Serializes a timeline's events one at a time, without collecting them.
struct Events<'a>(&'a Timeline);

impl Serialize for Events<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.events().map(|event| as_json(&event)))
    }
}

#[derive(Serialize)]
struct Report<'a> {
    id: Option<&'a Id>,
    meanings: Vec<Value>,
    events: Events<'a>,
    resources: Value,
    missing: &'a [String],
}

fn print_json(timeline: &Timeline) -> Result<()> {
    let resources = timeline.names.names().map(|(id, source)| (id.to_string(), source.to_string())).collect();
    let meaning = |Meaning { id, period, .. }: &Meaning| {
        let [from, until] = [period.start(), period.until.finite()].map(|time| time.map(|it| it.to_string()));
        json!({"id": id, "from": from, "until": until})
    };
    output::print_json(&Report {
        id: timeline.id(),
        meanings: timeline.meanings().map(meaning).collect(),
        events: Events(timeline),
        resources,
        missing: &timeline.missing,
    })
}

fn rows<'a>(timeline: &'a Timeline, event: &'a TimelineEvent) -> impl Iterator<Item = Vec<Cell>> {
    let resource = |id: Option<&Id>| {
        id.and_then(|id| timeline.names.resource_of(id)).map(|source| source.to_string()).unwrap_or_default()
    };
    let why = why(std::slice::from_ref(event));
    event.items().map(move |item| {
        let texts = [
            item.change(),
            item.subject.map_or("", Id::as_str),
            &resource(item.subject),
            item.external_group.unwrap_or_default(),
            item.action,
            item.object.as_str(),
            &resource(Some(item.object)),
            &event.cause.by,
            &event.cause.reason,
            &why,
        ];
        [Cell::time(event.difference.at)].into_iter().chain(texts.map(Cell::text)).collect()
    })
}

fn print_csv(timeline: &Timeline) -> Result<()> {
    output::print(&table::first_line(&COLUMNS, timeline.is_ascii()))?;
    timeline.events().try_for_each(|event| output::print(&table::rows(rows(timeline, &event))?))
}
