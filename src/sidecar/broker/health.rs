//! Whether the broker is reachable and in step, as one replica sees it.

#[derive(Clone, Default, PartialEq)]
pub enum Contact {
    #[default]
    NotYet,
    Failed(String),
    Made,
}

#[derive(Clone, Default)]
pub struct Health {
    /// How the last listing went.
    pub contact: Contact,
    pub has_been_listed: bool,
    /// It has been seen to take our word for a password, and so would let anybody be anybody.
    pub trusts_us_with_passwords: bool,
    /// Users who have lost a right for longer than ending their access should take.
    pub overdue: usize,
    /// Why the last ending failed, if it did.
    pub ending_fault: Option<String>,
}

/// docs/mqtt.md gives the meaning of each reason.
#[derive(PartialEq)]
pub struct Trouble {
    pub reason: &'static str,
    pub message: String,
}

impl Health {
    pub fn trouble(&self) -> Option<Trouble> {
        let (reason, message) = match &self.contact {
            _ if self.trusts_us_with_passwords => (
                "BrokerChecksNoPassword",
                "RabbitMQ uses Thingward to authenticate, so every MQTT client is refused: in rabbitmq.conf, name http \
                 only in auth_backends.N.authz"
                    .into(),
            ),
            Contact::NotYet => ("BrokerUnreachable", "the broker has not answered yet".into()),
            Contact::Failed(why) => ("BrokerUnreachable", format!("no session can be ended: {why}")),
            Contact::Made if self.overdue > 0 => {
                let why = self.ending_fault.as_deref().unwrap_or("the broker is slow");
                ("BrokerBehind", format!("some users still have access that they have lost: {why}"))
            }
            Contact::Made => return None,
        };
        Some(Trouble { reason, message })
    }
}
