//! Reads from the broker the permits that this replica did not issue.

use std::{
    collections::BTreeSet,
    time::{Duration, Instant},
};

use anyhow::Result;
use tokio::time::{sleep, timeout};

use super::{Enforcer, management::Binding, recording::permit_in};
use crate::{
    model::owner_of_client_id,
    sidecar::broker::{Client, Contact, Permit},
};

/// Between listings while nothing changes.
const PERIOD: Duration = Duration::from_secs(5);
/// After a change, which lets the endings that it calls for go first. Also between tries.
const PAUSE: Duration = Duration::from_millis(300);
/// Each probe leaves a failed login in the broker's log.
const PROBE_PERIOD: Duration = Duration::from_secs(60);

fn subscription_in(binding: Binding) -> Option<Permit> {
    let client = Client::of_queue(&binding.vhost, &binding.destination)?;
    Some(Permit::subscription(&owner_of_client_id(&client.id)?, &client, binding.routing_key))
}

impl Enforcer {
    pub(super) async fn keep_listing(&self) {
        let mut changes = self.service.store.shared().changes();
        let mut probed_at: Option<Instant> = None;
        loop {
            changes.mark_unchanged();
            let started = Instant::now();
            let listed = self.probe_and_list(&mut probed_at).await;
            self.report(listed.as_ref().map_or_else(|error| Contact::Failed(format!("{error:#}")), |()| Contact::Made));
            if listed.is_ok() {
                // Listing takes up at most a tenth of the time.
                sleep(9 * started.elapsed()).await;
                let _ = timeout(PERIOD, changes.changed()).await;
            } else {
                // The broker may come back with other settings, and our Secret may have been mended.
                probed_at = None;
                *self.management.lock() = None;
            }
            sleep(PAUSE).await;
        }
    }

    async fn probe_and_list(&self, probed_at: &mut Option<Instant>) -> Result<()> {
        let management = self.management()?;
        let broker = &self.service.broker;
        broker.permits.lock().begin_listing();
        // This goes first, because a broker that cannot ask us refuses the probe whatever its settings are.
        let records = management.parameters().await?;
        if probed_at.is_none_or(|at| at.elapsed() > PROBE_PERIOD) {
            let does = management.trusts_us_with_passwords().await?;
            broker.health.send_modify(|health| health.trusts_us_with_passwords = does);
            *probed_at = Some(Instant::now());
        }
        let bindings = management.bindings().await?;
        let gather = move || {
            let subscriptions = bindings.into_iter().filter_map(subscription_in);
            BTreeSet::from_iter(records.into_iter().filter_map(permit_in).chain(subscriptions))
        };
        let listed = tokio::task::spawn_blocking(gather).await?;
        broker.permits.lock().finish_listing(listed);
        broker.unjudged.notify_one();
        broker.unrecorded.notify_one();
        Ok(())
    }

    fn report(&self, contact: Contact) {
        self.service.broker.health.send_modify(|health| {
            let is_news = health.contact != contact;
            health.has_been_listed |= contact == Contact::Made;
            health.contact = contact;
            match health.trouble() {
                Some(trouble) if is_news => tracing::warn!(reason = trouble.reason, "{}", trouble.message),
                None if is_news => tracing::info!("the broker is reachable"),
                _ => {}
            }
        });
    }
}
