//! The shared subscriptions.
//!
//! A member that is denied a message loses it for the whole group. Only a kick takes it out of the group.

use std::{collections::BTreeSet, time::Instant};

use hashbrown::HashMap;
use thingward_engine::Index;

use super::{event::Client, judge::Question};

/// The broker does not say when a session ends. Past this many, we forget the half that left first.
const MOST_DISCONNECTED: usize = 10_000;

/// By client id.
#[derive(Default)]
pub struct Shares(HashMap<String, Member>);

#[derive(Default)]
struct Member {
    user: Option<String>,
    filters: BTreeSet<String>,
    left_at: Option<Instant>,
}

impl Shares {
    pub fn add(&mut self, client: &Client, filter: &str) {
        let member = self.0.entry_ref(client.id).or_default();
        member.user = client.user.map(String::from);
        member.filters.insert(filter.into());
        member.left_at = None;
    }

    pub fn remove(&mut self, client: &Client, filter: &str) {
        if let Some(member) = self.0.get_mut(client.id) {
            member.filters.remove(filter);
        }
    }

    /// Another user may have taken the session over.
    pub fn see(&mut self, client: &Client) {
        if let Some(member) = self.0.get_mut(client.id).filter(|member| member.user.as_deref() != client.user) {
            member.user = client.user.map(String::from);
        }
    }

    pub fn note_disconnection(&mut self, client: &Client) {
        if let Some(member) = self.0.get_mut(client.id) {
            member.left_at = Some(Instant::now());
        }
    }

    /// The client ids of those that have lost one.
    pub fn take_losers(&mut self, index: &Index) -> Vec<String> {
        let mut losers = Vec::new();
        for (client_id, Member { user, filters, .. }) in &mut self.0 {
            let before = filters.len();
            filters.retain(|filter| !Question::Subscribe(filter).is_lost(index, user.as_deref()));
            if filters.len() < before {
                losers.push(client_id.clone());
            }
        }
        let mut departures = Vec::from_iter(self.0.values().filter_map(|member| member.left_at));
        let is_crowded = departures.len() > MOST_DISCONNECTED;
        let forget_until = is_crowded.then(|| *departures.select_nth_unstable(MOST_DISCONNECTED / 2).1);
        self.0.retain(|_, member| {
            !member.filters.is_empty() && (member.left_at.is_none() || member.left_at > forget_until)
        });
        losers
    }
}
