//! Routes a request to its page. Each view has its own file.

mod ask;
mod changes;
mod delegations;
mod entity;
mod grants;
mod guardrails;
mod history;
mod nearest;
mod notices;
mod overview;
mod policy;
mod review;
mod roles;
mod rules;
mod search;
mod sites;
mod unused;
mod usage;

use anyhow::{Result, bail};
use axum::http::StatusCode;

use crate::{error_page::ErrorPage, view::Page, visit::Visit};

pub async fn make(visit: &Visit<'_>) -> Result<Page> {
    match visit.address.path.as_str() {
        "/" => overview::page(visit).await,
        "/ask" => ask::page(visit).await,
        "/search" => search::page(visit).await,
        "/id" => entity::page(visit).await,
        "/signon" => entity::of_sign_on_group(visit).await,
        "/policy" => policy::page(visit).await,
        "/expiring" => grants::expiring(visit).await,
        "/change" => changes::one(visit).await,
        "/sites" => sites::page(visit).await,
        "/roles" => roles::matrix(visit).await,
        "/role" => roles::one(visit).await,
        "/guardrails" => guardrails::all(visit).await,
        "/guardrail" => guardrails::one(visit).await,
        "/delegations" => delegations::all(visit).await,
        "/delegation" => delegations::one(visit).await,
        "/rules" => rules::page(visit).await,
        "/changes" => changes::page(visit).await,
        "/denials" => usage::denials(visit).await,
        "/unused" => unused::page(visit).await,
        _ => bail!(ErrorPage::new(
            StatusCode::NOT_FOUND,
            "There is no such page",
            "Check the address, or choose a section above."
        )),
    }
}
