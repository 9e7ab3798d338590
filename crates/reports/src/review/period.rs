//! Reviews a period, from history.

use anyhow::{Result, bail, ensure};
use thingward_api::{
    browse::Names,
    records::{Filed, Selection},
};
use thingward_engine::{
    Account, Coverage, Declaration, Effect, Fact, FactVersion, Holder, Id, Index, Keys, Kind, Ledger, Malformed,
    Moment, Period, Recording, Scope, Slice,
};
use thingward_state::names::{named, names_in};

use super::{
    NamedAccount, Of, Review, Side,
    request::{kind_of, scope_of, title_of},
};
use crate::{
    question::{argument::Argument, external},
    records::Since,
    session::{
        Session,
        slices::{MOST_KEYS, Meaning, Span},
    },
};

impl Session {
    pub(super) async fn review_period(&self, of: &Of, since: Since, until: Option<Moment>) -> Result<Review> {
        if self.is_of_files() {
            // Files have no history, so the period only decides which rights have begun or ended.
            let [first, last] = [since.before(Moment::now()), until.unwrap_or_else(Moment::now)];
            ensure!(first <= last, Malformed(format!("the period would end at {last}, before it begins")));
            return Ok(Review { last, is_of_period: true, ..self.as_it_was(first).await?.review_moment(of).await? });
        }
        let coverage = self.coverage(Ledger::History).await?.kept()?;
        let asked = [since.start(&coverage), until.unwrap_or(coverage.now)];
        ensure!(asked[0] <= asked[1], Malformed(format!("the period would end at {}, before it begins", asked[1])));
        let [first, last] = [coverage.past_gaps(asked[0].max(coverage.begins)), asked[1].min(coverage.now)];
        if last < first {
            coverage.check(asked[0])?;
        }
        let mut review = match of {
            Of::Id(argument, side) => self.review_name(argument, *side, [first, last], &coverage).await?,
            Of::ExternalGroup(name) => {
                let scope = Scope::HeldBy(Holder::External(name.as_str().into()));
                let (account, index) = self.account_over(&scope, [first, last], &coverage).await?;
                if account.grantees.is_empty() {
                    self.require_listed(name).await?;
                }
                Review::new(external::in_words(name), scope, NamedAccount::of_index(account, &index))
            }
        };
        // Ask again, since versions that were trimmed while we read are missing.
        let begins = self.coverage(Ledger::History).await?.kept()?.begins;
        let mut coverage = Coverage { begins, ..coverage };
        coverage.gaps.retain(|gap| gap.period.from <= last);
        review.missing = coverage.missing(asked[0]);
        Ok(Review { first, last, is_of_period: true, ..review })
    }

    /// Reviews each id that a name has meant, for the time in which it did.
    async fn review_name(
        &self,
        argument: &Argument,
        side: Option<Side>,
        [first, last]: [Moment; 2],
        coverage: &Coverage,
    ) -> Result<Review> {
        let meanings = match argument {
            Argument::Id(id) | Argument::Members(id) => vec![Meaning::always(id)],
            Argument::Resource(source) => self.meanings(source).await?,
        };
        let mut whole = Account::new(first, Vec::new());
        let mut names = Names::new();
        let mut latest = None;
        for Meaning { id, span, .. } in &meanings {
            let meant = Period { from: span.first.moment(), until: span.last.moment() };
            let part = [first.max(meant.from), last.min(Moment(meant.until.0 - 1))];
            if part[1] < part[0] {
                continue;
            }
            let kind = match argument {
                Argument::Resource(source) => Some(source.kind),
                Argument::Id(_) | Argument::Members(_) => self.kind_on_record(id).await?,
            };
            let scope = scope_of(argument, id, kind, side);
            let (mut account, index) = self.account_over(&scope, part, coverage).await?;
            for given in account.grantees.iter_mut().flat_map(|grantee| &mut grantee.grants) {
                given.period = given.period.overlap(meant);
            }
            names.extend(names_in(&index, &account).into_iter().map(|named| (named.id.clone(), named)));
            whole.grantees.extend(account.grantees);
            latest = Some((title_of(&named(&index, last, id)), scope));
        }
        let Some((title, scope)) = latest else { bail!(Malformed(format!("history has no {argument} for that time"))) };
        let title = if meanings.len() > 1 { argument.to_string() } else { title };
        let notes = Meaning::in_words(argument, &meanings);
        Ok(Review { notes, ..Review::new(title, scope, NamedAccount::new(whole, names)) })
    }

    /// Returns the kind of an id that may since have gone. Fails if nothing has ever named it.
    async fn kind_on_record(&self, id: &Id) -> Result<Option<Kind>> {
        let entity = self.entity(id).await?;
        if let Some(named) = entity.named.filter(|named| !named.resource.is_empty() || id.is_reserved()) {
            return Ok(kind_of(&named));
        }
        let mut facts = Vec::new();
        let mut slice = Slice::default();
        slice.want_holders_of(id);
        slice.want_held_by(id);
        let Keys { upper, lower } = slice.take_wanted();
        self.each_version(Selection::Filed(Filed { upper, lower, died_after: 0 }), |it: FactVersion| {
            facts.push(it.fact)
        })
        .await?;
        let declared = facts.iter().find_map(|fact| match fact {
            Fact::Declared(Declaration { source, effect: Effect::Id(declared) }) if declared == id => Some(source.kind),
            _ => None,
        });
        let ever = Index::of_tuples(facts.iter().filter_map(Fact::tuple));
        if declared.is_none() && !entity.is_known && !ever.knows(id) {
            return Err(self.no_such_id(id).await);
        }
        Ok(declared.or_else(|| ever.kind_of(id, Moment::DAWN)))
    }

    async fn account_over(
        &self,
        scope: &Scope,
        [first, last]: [Moment; 2],
        coverage: &Coverage,
    ) -> Result<(Account, Index)> {
        let span = Span::between(first, last);
        let mut recording = Recording::new(first, last);
        let mut slice = Slice::default();
        if slice.want(scope) && self.gather(&mut slice, span, MOST_KEYS, |version| recording.add(version)).await? {
            self.gather_rules(span, |version| recording.add(version)).await?;
        } else {
            self.gather_selected(Selection::DiedAfter(span.first.0), span, |version| recording.add(version)).await?;
        }
        Ok(recording.into_account(scope, coverage))
    }
}

impl NamedAccount {
    fn of_index(account: Account, index: &Index) -> Self {
        let names = names_in(index, &account).into_iter().map(|named| (named.id.clone(), named)).collect();
        Self::new(account, names)
    }
}
