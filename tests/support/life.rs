//! A random life of edits, grants, moves and expiries on a real server, with the answers that it gave at the time.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use serde_json::Value;
use thingward_engine::Moment;

use super::{
    Api, Server, TOKEN,
    api::{bearing, question, tuple},
    eventually,
    proto::v1,
    resource,
};

pub const USERS: [&str; 3] = ["ann", "bob", "cy"];
pub const ACTIONS: [&str; 2] = ["read", "reboot"];
pub const PLACES: [&str; 6] = ["north", "south", "hall", "t0", "t1", "t2"];
pub const KEEPING_BOTH: &str = "history: {keep: 90d}, usage: {keep: 90d}";

/// Each user, action and object that is allowed.
pub type Table = BTreeSet<[String; 3]>;

pub struct RandomRun {
    random: Rng,
    /// By kind and name, the spec of each resource that may be edited.
    specs: BTreeMap<(&'static str, String), String>,
    /// When any right begins or ends.
    turns: Vec<Moment>,
    pub answers: Vec<(Moment, Table)>,
}

pub async fn table(api: &Api) -> Option<Table> {
    let rows = Vec::from_iter(
        USERS.iter().flat_map(|user| ACTIONS.iter().flat_map(move |action| PLACES.map(|place| [*user, action, place]))),
    );
    let checks = rows.iter().map(|[user, action, place]| question(&format!("{place}#{action}@{user}"))).collect();
    let reply = api.client().batch_check(v1::BatchCheckRequest { checks, ..Default::default() }).await.ok()?;
    Some(
        rows.into_iter()
            .zip(reply.into_inner().allowed)
            .filter(|(_, allowed)| *allowed)
            .map(|(row, _)| row.map(String::from))
            .collect(),
    )
}

impl RandomRun {
    pub fn new(seed: u64, authorizer: &str) -> Self {
        let specs = [
            ("Authorizer", "authz", authorizer),
            ("Role", "any", "actions: [read, reboot]"),
            ("Role", "crew", "actions: [reboot]"),
            ("Site", "north", ""),
            ("Site", "south", ""),
            ("Site", "hall", "parent: north"),
            ("Group", "team", "users: [ann]"),
            ("Thing", "t0", "site: hall"),
            ("Delegation", "plant", "namespace: plant, site: north, roles: [any, crew]"),
            ("Authorizer", "authz, namespace: plant", "parent: {namespace: iot}"),
        ];
        let mut life =
            Self { random: Rng::with_seed(seed), specs: BTreeMap::new(), turns: Vec::new(), answers: Vec::new() };
        for (kind, name, spec) in specs.into_iter().chain(USERS.map(|user| ("User", user, ""))) {
            life.set(kind, name, spec);
        }
        life
    }

    pub fn set(&mut self, kind: &'static str, name: &str, spec: &str) {
        let id =
            if ["Site", "Group", "Thing", "User"].contains(&kind) { format!("id: {name}, ") } else { String::new() };
        self.specs.insert((kind, name.into()), id + spec);
    }

    pub fn manifests(&self) -> String {
        self.specs.iter().map(|((kind, name), spec)| resource(kind, name, spec)).collect()
    }

    fn pick(&mut self, among: &[&'static str]) -> &'static str {
        among[self.random.usize(..among.len())]
    }

    /// A start and an end. Either may be empty.
    fn period(&mut self) -> [String; 2] {
        [(300, 5), (1500, 3)].map(|(least, one_in)| {
            let at = Moment(Moment::now().0 + least + self.random.i64(0..1000));
            self.turns.push(at);
            if self.random.u8(..one_in) == 0 { at.to_string() } else { String::new() }
        })
    }

    fn period_fields(&mut self) -> String {
        let times = ["notBefore", "expiresAt"].into_iter().zip(self.period()).filter(|(_, time)| !time.is_empty());
        times.map(|(field, time)| format!(", {field}: '{time}'")).collect()
    }

    fn edit(&mut self) {
        let (user, site) = (self.pick(&USERS), self.pick(&PLACES[..2]));
        let policy = format!("p{}", self.random.u8(..4));
        match self.random.u8(..18) {
            11 | 12 => {
                let to = self.pick(&["", ", to: [{group: team}, {user: cy}]"]);
                self.set("Delegation", "plant", &format!("namespace: plant, site: {site}, roles: [any, crew]{to}"));
            }
            13 => drop(self.specs.insert(("Group", "night, namespace: plant".into()), format!("users: [{user}]"))),
            14..=17 => {
                let subject = self.pick(&["user: bob", "user: cy", "group: night", "group: team, namespace: iot"]);
                let (object, role) = (
                    self.pick(&["site: north", "site: south", "site: hall", "thing: t0"]),
                    self.pick(&["any", "crew"]),
                );
                let spec = format!(
                    "subjects: [{{{subject}}}], objects: [{{{object}}}], roles: [{role}]{}",
                    self.period_fields()
                );
                self.set("Policy", &format!("{policy}, namespace: plant"), &spec);
            }
            0 => {
                let actions = self.pick(&["read", "reboot", "read, reboot"]);
                self.set("Role", "crew", &format!("actions: [{actions}]"));
            }
            1 => self.set("Site", "hall", &format!("parent: {site}")),
            2 => self.set("Thing", "t0", &format!("site: {site}")),
            3 => self.set("Group", "team", &format!("users: [{user}]")),
            4 => drop(self.specs.remove(&("Policy", policy))),
            5 if self.specs.remove(&("Guardrail", "fence".into())).is_some() => {}
            5 | 6 => {
                let only = self.pick(&["", "{group: team}", "{user: bob}"]);
                let (actions, times) = (self.pick(&["", ", actions: [reboot]"]), self.period_fields());
                self.set("Guardrail", "fence", &format!("objects: [{{site: {site}}}], only: [{only}]{actions}{times}"));
            }
            _ => {
                let subject = if self.random.bool() { "group: team".into() } else { format!("user: {user}") };
                let times = self.period_fields();
                self.set(
                    "Policy",
                    &policy,
                    &format!("subjects: [{{{subject}}}], objects: [{{site: {site}}}], roles: [crew]{times}"),
                );
            }
        }
    }

    async fn write(&mut self, api: &Api) {
        let (user, place) = (self.pick(&USERS), self.pick(&PLACES));
        let subject = if self.random.u8(..3) == 0 { "(team#member)" } else { user };
        let right = format!("{place}#{}@{subject}", self.pick(&["read", "role/crew", "role/any"]));
        let mut request = v1::WriteRequest { reason: format!("ticket {}", self.random.u8(..)), ..Default::default() };
        match self.random.u8(..10) {
            0..=3 => {
                request.grants.push(tuple(&right));
                [request.not_before, request.expires_at] = self.period();
            }
            4..=6 => {
                request.grants.push(tuple(&format!("{}#parent@{}", self.pick(&PLACES[4..]), self.pick(&PLACES[..3]))))
            }
            7 => request.grants.push(tuple(&format!("{user}#suspended@{user}"))),
            _ => {
                request.revocations.extend(USERS.map(|user| tuple(&format!("{user}#suspended@{user}"))));
                request.revocations.extend(PLACES.map(|place| tuple(&format!("{place}#role/any@{subject}"))));
            }
        }
        let is_settled = async || {
            let outcome = api.client().write(bearing(TOKEN, request.clone())).await;
            // A grant may have ended while the database was away.
            outcome.map_or_else(|status| status.message().contains("has passed already"), |_| true)
        };
        eventually("the write is taken", is_settled).await;
    }

    /// Until the answers have changed this often. `apply` puts manifests in force.
    pub async fn go_on(&mut self, mut changes: usize, api: &Api, mut apply: impl AsyncFnMut(&str)) {
        self.record(api).await;
        while changes > 0 {
            if self.random.u8(..3) == 0 {
                self.edit();
                apply(&self.manifests()).await;
            } else {
                self.write(api).await;
            }
            self.record(api).await;
            if let [.., (_, before), (_, after)] = &self.answers[..]
                && before == after
            {
                // The later time is the harder one to get right.
                self.answers.swap_remove(self.answers.len() - 2);
            } else {
                changes -= 1;
            }
        }
    }

    /// Asks until no right has begun or ended while it asked.
    pub async fn record(&mut self, api: &Api) {
        let is_recorded = async || {
            let at = Moment::now();
            let Some(answers) = table(api).await else { return false };
            let until = Moment::now();
            let is_clear = !self.turns.iter().any(|turn| (at..=until).contains(turn));
            self.answers.extend(is_clear.then_some((at, answers)));
            is_clear
        };
        eventually("the answers are recorded", is_recorded).await;
        let (at, _) = self.answers.last().unwrap();
        eventually("that moment is over", async || *at < Moment::now()).await;
    }

    /// Waits for every right that is due to begin or end, and returns the answers after that.
    pub async fn settle(&mut self, api: &Api) -> Table {
        eventually("nothing is due", async || self.turns.iter().all(|turn| *turn < Moment::now())).await;
        self.record(api).await;
        self.answers.last().unwrap().1.clone()
    }

    /// `--at` gives each answer again, and `history` adds up to them.
    pub fn assert_is_remembered_by(&self, server: &Server) {
        assert!(BTreeSet::from_iter(self.answers.iter().map(|(_, table)| table)).len() > 3, "little has happened");
        for (at, expected) in &self.answers {
            let rows_of = |user: &str| {
                Vec::from_iter(ACTIONS.iter().flat_map(|action| {
                    let objects = server.cli(&format!("can-access {user} {action} --at {at}")).ok();
                    Vec::from_iter(objects.lines().map(|object| [user, action, object].map(String::from)))
                }))
            };
            let rows = std::thread::scope(|scope| {
                USERS.map(|user| scope.spawn(move || rows_of(user))).map(|it| it.join().unwrap())
            });
            assert_eq!(&Table::from_iter(rows.concat()), expected, "at {at}");
        }
        let (start, first) = &self.answers[0];
        for id in USERS.into_iter().chain(PLACES) {
            let history: Value =
                serde_json::from_str(&server.cli(&format!("history {id} --since {start} -o json")).ok()).unwrap();
            let mut events = history["events"].as_array().unwrap().iter().peekable();
            let ours = |table: &Table| Table::from_iter(table.iter().filter(|row| row.contains(&id.into())).cloned());
            let mut held = ours(first);
            for (at, expected) in &self.answers {
                while let Some(event) =
                    events.next_if(|it| it["time"].as_str().unwrap().parse::<Moment>().unwrap() <= *at)
                {
                    for change in event["changes"].as_array().unwrap().iter().filter(|it| it["action"] != "member") {
                        let row = ["subject", "action", "object"].map(|key| change[key].as_str().unwrap().to_owned());
                        assert!(
                            if change["change"] == "gain" { held.insert(row) } else { held.remove(&row) },
                            "{event}"
                        );
                    }
                }
                assert_eq!(held, ours(expected), "{id} at {at}");
            }
        }
    }
}

/// Makes a change that bears on no table, and returns a time that no earlier change has.
pub async fn landmark(api: &Api) -> Moment {
    let last = Moment::now();
    eventually("that moment is over", async || last < Moment::now()).await;
    let at = Moment::now();
    api.grant(&format!("landmark-{}#read@nobody", at.0)).await.unwrap();
    at
}
