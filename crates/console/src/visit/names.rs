//! How pages name people, things and resources. Every name is a link to its page.

use thingward_api::browse::{Named, noun};
use thingward_common::non_empty;
use thingward_engine::{Holder, Id, Kind, Source};

use super::Visit;
use crate::view::{Span, Text};

impl Visit<'_> {
    pub fn name(&self, named: &Named) -> Text {
        let href = match named.id.as_str() {
            "" => self.page_of(&named.resource).unwrap_or_default(),
            Id::EVERYBODY => String::new(),
            id => self.address.to("/id", &[("id", id)]),
        };
        let aside = non_empty(&named.display_name).map_or("", |_| named.name()).into();
        let id = non_empty(&named.id).unwrap_or(named.name()).into();
        Span::Name { label: named.label().into(), aside, id, noun: noun(&named.kind), href }.into()
    }

    pub fn sign_on_group(&self, name: &str) -> Text {
        let href = self.address.to("/signon", &[("name", name)]);
        Span::Name { label: name.into(), aside: String::new(), id: name.into(), noun: "Sign-on group", href }.into()
    }

    pub fn role(&self, name: &str) -> Text {
        self.name(&Named { resource: format!("role/{name}"), kind: Kind::Role.to_string(), ..Named::default() })
    }

    /// Describes a subject: `name` itself, or for a subject set those who have `relation` on it.
    pub fn subject(&self, name: Text, relation: &str) -> Text {
        match relation {
            "" => name,
            "member" => Text::from("Members of ") + name,
            action => Text::from(format!("Those who may {action} ")) + name,
        }
    }

    pub fn holder(&self, holder: &Holder, name: impl Fn(&Id) -> Text) -> Text {
        match holder {
            Holder::Id(id) => name(id),
            Holder::External(group) => self.sign_on_group(group),
            Holder::Joiners(id, relation) => self.subject(name(id), relation.word()),
        }
    }

    /// Returns the address of a resource's page, or `None` if the text is not a resource.
    fn page_of(&self, resource: &str) -> Option<String> {
        let Source { kind, name } = resource.parse().ok()?;
        Some(match kind {
            Kind::User | Kind::Thing | Kind::Group | Kind::Site => self.address.to("/id", &[("name", resource)]),
            Kind::Policy => self.address.to("/policy", &[("name", &name)]),
            Kind::Role => self.address.to("/role", &[("name", &name)]),
            Kind::Guardrail => self.address.to("/guardrail", &[("name", &name)]),
            Kind::Delegation => self.address.to("/delegation", &[("name", &name)]),
            Kind::Authorizer => self.address.to("/rules", &[]),
        })
    }

    pub fn bare_resource(&self, resource: &str) -> Text {
        let link = |href| Span::Resource { label: resource.into(), href }.into();
        self.page_of(resource).map_or_else(|| Text::code(resource), link)
    }

    /// Shows a resource, with its file and line if those are known.
    pub fn resource(&self, resource: &str) -> Text {
        let place = resource.parse().ok().and_then(|source| self.session.places.get(&source));
        let place = place.map(|place| Text::from(" ") + Span::Place(place.to_string()));
        self.bare_resource(resource) + place.unwrap_or_default()
    }

    /// Shows a message, with a link for each resource in it.
    pub fn linked(&self, message: &str) -> Text {
        let word = |word: &str| {
            let bare = word.trim_end_matches([',', ':', '.']);
            if self.page_of(bare).is_some() { self.bare_resource(bare) + &word[bare.len()..] } else { word.into() }
        };
        Text::joined(message.split(' ').map(word), " ")
    }
}
