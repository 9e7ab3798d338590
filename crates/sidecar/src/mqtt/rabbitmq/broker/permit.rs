//! A permit: access that the broker was granted once, and goes on allowing without asking again.

use serde::{Deserialize, Serialize};
use thingward_engine::{Access, Id, Index, Mode, Moment, Spelling, Topic};

use super::Client;

/// A user's access to some topics. Its JSON is stored in the broker: see docs/internals/architecture.md.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Permit {
    pub user: Id,
    /// The client, or `None` if it may be any of the user's clients.
    pub client: Option<Client>,
    pub access: Access,
    /// A topic filter, in the syntax of RabbitMQ's routing keys.
    pub topics: String,
}

impl Permit {
    pub fn subscription(user: &Id, client: &Client, topics: String) -> Self {
        Self { user: user.clone(), client: Some(client.clone()), access: Access::Subscribe, topics }
    }

    /// Returns a lower bound that sorts before every other permit of that user and client.
    pub fn first_of(user: &Id, client: Option<&Client>) -> Self {
        Self { user: user.clone(), client: client.cloned(), access: Access::Publish, topics: String::new() }
    }

    /// Whether the user no longer has the right behind this permit. Always false under `Audit`.
    pub fn is_lost(&self, index: &Index, at: Moment) -> bool {
        if index.directives.rules().mqtt_mode() == Mode::Audit {
            return false;
        }
        let Ok(topics) = Topic::parse(&self.topics, Spelling::RoutingKey) else { return true };
        !index.decide_all_of(Some(&(&self.user).into()), self.access, &topics, at).allowed
    }
}
