//! Finds people, things, groups, sites, Policies, Roles, Guardrails and Delegations by any part of what is shown of them.

use thingward_api::{
    browse::{Found, Named, SearchRequest, SearchResponse, noun},
    failure::Failure,
    limits,
};
use thingward_engine::{Id, Index, Kind, Moment, Source};

use super::names::named;

/// The most results in one answer.
const MOST: usize = 200_000;

/// Something that can be found. A Policy, a Role, a Guardrail or a Delegation has no id, nor here has a delegate's Group.
#[derive(Clone, Copy)]
struct Item<'a> {
    id: Option<&'a Id>,
    source: Option<&'a Source>,
    display_name: Option<&'a str>,
}

/// How well an item matches. The best comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Exact,
    /// Each word is a whole word of a name, as 47 is of "Pump 47" and not of "Pump 147".
    ByWholeWords,
    ByName,
    /// Some word is only in the item's kind, or in the name of its site.
    ByContext,
}

/// Whether a text has a part, which must be in lower case.
fn has_part(text: &str, part: &str) -> bool {
    if !text.is_ascii() {
        return text.to_lowercase().contains(part);
    }
    text.as_bytes().windows(part.len()).any(|window| window.eq_ignore_ascii_case(part.as_bytes()))
}

impl<'a> Item<'a> {
    fn of_id(index: &'a Index, id: &'a Id) -> Self {
        Self { id: Some(id), source: index.source_of(id), display_name: index.directives.display_name(id) }
    }

    /// Its display name, its resource's name and its id, where it has them.
    fn texts(self) -> impl Iterator<Item = &'a str> {
        self.display_name.into_iter().chain(self.source.map(|source| &*source.name)).chain(self.id.map(Id::as_str))
    }

    fn kind(self, index: &Index, at: Moment) -> Option<Kind> {
        self.source.map(|source| source.kind).or_else(|| index.kind_of(self.id?, at))
    }

    /// Whether a word is part of a name or of the id. It may begin with the kind, as in `user/bo`.
    fn has(self, word: &str) -> bool {
        let is_part_of_resource = self.source.zip(word.split_once('/')).is_some_and(|(source, (kind, name))| {
            source.kind.as_str().eq_ignore_ascii_case(kind) && source.name.contains(name)
        });
        is_part_of_resource || self.texts().any(|text| has_part(text, word))
    }

    fn rank(self, index: &'a Index, at: Moment, filter: &str) -> Option<Rank> {
        let mut lacking = filter.split_whitespace().filter(|word| !self.has(word)).peekable();
        if lacking.peek().is_none() {
            let name = filter.split_once('/').map_or(filter, |(_, name)| name);
            let is_exact = |text: &str| {
                [filter, name].iter().any(|it| text.chars().count() == it.chars().count() && has_part(text, it))
            };
            let is_whole = |word: &str| {
                let mut own = self.texts().flat_map(|text| text.split(|it: char| !it.is_alphanumeric()));
                own.any(|own| own.len() == word.len() && has_part(own, word))
            };
            return Some(match filter {
                "" => Rank::ByName,
                _ if self.texts().any(is_exact) => Rank::Exact,
                _ if filter.split_whitespace().all(is_whole) => Rank::ByWholeWords,
                _ => Rank::ByName,
            });
        }
        let site = self.id.and_then(|id| index.site_of(id)).map(|site| Self::of_id(index, site));
        let is_kind = |word: &str| {
            let may_be = Kind::ALL.iter().any(|kind| noun(kind.as_str()).eq_ignore_ascii_case(word));
            may_be && self.kind(index, at).is_some_and(|kind| noun(kind.as_str()).eq_ignore_ascii_case(word))
        };
        lacking.all(|word| is_kind(word) || site.is_some_and(|site| site.has(word))).then_some(Rank::ByContext)
    }
}

pub fn search(index: &Index, at: Moment, request: &SearchRequest) -> Result<SearchResponse, Failure> {
    let size = limits::at_most(MOST, request.size as usize, "results")?;
    let filter = request.filter.trim().to_lowercase();
    let site = Id::unchecked(&request.site);
    let items: Box<dyn Iterator<Item = Item>> = if request.site.is_empty() {
        let ids = index.ids().filter(|id| Id::is_valid(id.as_str()) && !id.is_reserved());
        let has_no_id = |source: &&Source| !Kind::WITH_ID.contains(&source.kind) || source.delegate().is_some();
        let others = index.resources().filter(|source| source.kind != Kind::Authorizer).filter(has_no_id);
        let others = others.map(|source| Item { id: None, source: Some(source), display_name: None });
        Box::new(ids.map(|id| Item::of_id(index, id)).chain(others))
    } else {
        Box::new(index.directly_in(&site).map(|id| Item::of_id(index, id)))
    };
    let is_of_kind =
        |item: &Item| request.kind.is_empty() || item.kind(index, at).is_some_and(|it| it.as_str() == request.kind);
    let ranked = items.filter(is_of_kind).filter_map(|item| Some((item.rank(index, at, &filter)?, item)));
    let mut ranked = Vec::from_iter(ranked);
    let total = ranked.len() as u64;
    let end = ranked.len().min(request.skip as usize + size);
    let order = |a: &(Rank, Item), b: &(Rank, Item)| {
        a.0.cmp(&b.0).then_with(|| a.1.texts().cmp(b.1.texts())).then_with(|| a.1.source.cmp(&b.1.source))
    };
    if end < ranked.len() {
        ranked.select_nth_unstable_by(end, order);
    }
    ranked[..end].sort_unstable_by(order);
    let page = ranked[..end].iter().skip(request.skip as usize);
    Ok(SearchResponse { found: page.map(|&(rank, item)| found(index, at, item, rank)).collect(), total })
}

fn found(index: &Index, at: Moment, item: Item, rank: Rank) -> Found {
    let of_resource =
        |source: &Source| Named { resource: source.to_string(), kind: source.kind.to_string(), ..Named::default() };
    Found {
        named: item.id.map(|id| named(index, at, id)).or_else(|| item.source.map(of_resource)),
        site: item.id.and_then(|id| index.site_of(id)).map(|site| named(index, at, site)),
        is_exact: rank == Rank::Exact,
    }
}
