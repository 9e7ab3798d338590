//! Answers Mosquitto's questions about logins, publications, subscriptions and deliveries.

mod acls;
mod cache;
mod chores;
mod delivering;
pub mod event;
mod held;
mod judge;
mod key_logins;
mod logging_in;
mod publishing;
mod senders;
mod sessions;
mod step;
#[cfg(test)]
mod tests;
mod wills;

use std::{sync::Arc, time::Instant};

use acls::Acls;
use cache::DeliveryCache;
use chores::Chores;
use event::{Answer, Chore, Client, is_control};
use judge::{Judge, Question};
use sessions::Sessions;
use step::Step;
use thingward_engine::shared_filter;

use crate::{
    follower,
    options::{Config, Options},
    replica::{Notice, Replica, Severity},
    saver,
    state_file::StateFile,
};

pub struct Plugin {
    replica: Arc<Replica>,
    /// The settings that the broker started with.
    config: Config,
    /// The names of the bridges whose retained messages are delivered.
    trusted_bridges: Vec<String>,
    /// The value of the option `login`.
    takes_keys: bool,
    acls: Acls,
    judge: Judge,
    cache: DeliveryCache,
    step: Step,
    chores: Chores,
    /// The thread that writes the state file. It is dropped before the follower, which clears `replica` when it ends.
    _saver: Option<saver::Thread>,
    /// The thread that keeps `replica` current. Unit tests have none.
    _follower: Option<follower::Thread>,
}

impl Plugin {
    pub fn start(options: &[(String, String)]) -> Result<Self, String> {
        let options = Options::parse(options)?;
        let config = Config::read()?;
        options.check_against(&config)?;
        let mut plugin = Self::new(&options, config);
        let state_file = StateFile::of(&options)?;
        plugin._saver =
            state_file.clone().map(|file| saver::Thread::start(file, plugin.replica.clone())).transpose()?;
        plugin._follower = Some(follower::Thread::start(options, state_file, plugin.replica.clone())?);
        Ok(plugin)
    }

    /// Makes a plugin that has no rights and no lease, and follows no sidecar.
    fn new(options: &Options, config: Config) -> Self {
        let has_unseen_logins = config.has_certificate_logins || config.has_other_plugins();
        let replica = Arc::<Replica>::default();
        Self {
            trusted_bridges: options.bridges.clone(),
            takes_keys: options.login,
            acls: Acls::new(options.other_acls, config.has_acl_file || config.has_other_plugins()),
            judge: Judge::new(&replica),
            cache: DeliveryCache::default(),
            step: Step::default(),
            chores: Chores::new(Sessions::new(options.disconnect_readers_within, has_unseen_logins)),
            _saver: None,
            _follower: None,
            config,
            replica,
        }
    }

    /// Decides whether the client may subscribe to the filter.
    pub fn subscribe(&mut self, client: &Client, filter: &str) -> Answer {
        let now = Instant::now();
        if self.step.is_kicking() {
            return self.keep_subscription(client, filter, now);
        }
        self.step.begin_subscribing(client, now);
        if is_control(filter) {
            return self.answer_for_control(client);
        }
        let answer = self.answer(client, Question::Subscribe(filter), now).unwrap_or(Answer::Close);
        match answer {
            Answer::Allow | Answer::Defer if shared_filter(filter).is_some() => {
                self.chores.sessions.add_share(client, filter);
            }
            Answer::Allow | Answer::Defer => drop(self.chores.sessions.keep(client)),
            Answer::Deny | Answer::Close => self.chores.sessions.see_acting(client),
        }
        answer
    }

    /// Decides whether a subscription survives a kick. The broker then asks about each subscription again, and removes
    /// any that is not allowed. Only a shared subscription does harm by outliving its right.
    fn keep_subscription(&mut self, client: &Client, filter: &str, now: Instant) -> Answer {
        let is_lost = shared_filter(filter).is_some()
            && self
                .replica
                .as_of(now)
                .is_some_and(|state| Question::Subscribe(filter).is_lost(&state.index, client.user));
        if is_lost { Answer::Deny } else { Answer::Allow }
    }

    /// Lets a client unsubscribe. It never denies, because an MQTT 3 client would take a denial for success.
    pub fn unsubscribe(&mut self, client: &Client, filter: &str) -> Answer {
        self.step.end();
        self.chores.sessions.remove_share(client, filter);
        if is_control(filter) { Answer::Defer } else { self.allow_or_defer() }
    }

    /// Leaves a topic under `$CONTROL/` to the broker's other plugins, which know nothing of keys.
    fn answer_for_control(&mut self, client: &Client) -> Answer {
        if self.has_lost_its_key(client) { Answer::Close } else { Answer::Defer }
    }

    /// Returns the answer for an operation that needs no right, and therefore no lease.
    fn allow_or_defer(&self) -> Answer {
        self.replica.last_known().map_or(Answer::Close, |state| self.acls.allow_or_defer(&state.index))
    }

    /// Decides a publication or a subscription. Returns `None` if there is no lease.
    fn answer(&mut self, client: &Client, question: Question, asked_at: Instant) -> Option<Answer> {
        if self.has_lost_its_key(client) {
            return Some(Answer::Close);
        }
        self.chores.held.see(client);
        let state = self.replica.as_of(asked_at)?;
        if self.judge.passes(&state.index, client, question) {
            return Some(self.acls.allow_or_defer(&state.index));
        }
        self.chores.kick_if_suspended(&state.index, client);
        Some(if self.is_for_control_only(&state.index, client) { Answer::Close } else { Answer::Deny })
    }

    /// Handles the end of a connection. The broker also calls this when a new connection takes a session over, just
    /// before it checks the session's queued messages.
    pub fn disconnected(&mut self, client: &Client) {
        let now = Instant::now();
        let reason = self.step.begin_replacing(client, now);
        self.chores.key_logins.disconnected(client, self.replica.last_known().as_deref());
        self.chores.disconnected(client, reason, now);
    }

    /// Forgets a session that the broker could not find when it was told to kick it.
    pub fn session_is_gone(&mut self, client_id: &str) {
        self.chores.sessions.forget(client_id);
    }

    /// Handles a reload of the broker's settings. Of those that matter to the plugin, only `acl_file` can change.
    pub fn reloaded(&mut self) {
        self.step.begin_reloading();
        match Config::read() {
            Ok(config) => self.acls.are_any = config.has_acl_file || self.config.has_other_plugins(),
            Err(why) => self.replica.outbox.say(Severity::Warning, why),
        }
    }

    /// Returns the chores for the end of a turn of the broker's loop. Carry them out, and then call `chores_done`.
    pub fn tick(&mut self) -> Vec<Chore> {
        self.step.begin_kicking();
        self.chores.take(&self.replica, &mut self.judge, &mut self.acls)
    }

    /// Returns the wills to publish, which had to wait for the chores of `tick`. These chores kick nobody.
    pub fn chores_done(&mut self) -> Vec<Chore> {
        self.step.end();
        self.chores.take_wills(&self.replica, &mut self.judge, &self.acls)
    }

    /// Whether a chore is still to be carried out, after those before it have been.
    pub fn is_due(&self, chore: &Chore) -> bool {
        !self.chores.is_second_kick(chore)
    }

    pub fn take_notices(&self) -> Vec<Notice> {
        self.replica.outbox.take_notices()
    }
}
