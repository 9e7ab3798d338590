//! Who is let in: whoever has the printed link, or on port 8280 the Authorizer's viewers.

use std::net::SocketAddr;

use axum::{
    http::{StatusCode, header, request::Parts},
    response::{IntoResponse, Response},
};

use super::{trouble::Trouble, visit::Address};
use crate::sidecar::{Tokens, TurnedAway, Viewers};

pub enum Gate {
    Local { address: SocketAddr, token: Tokens },
    Viewers(Box<Viewers>),
}

pub enum Entry {
    /// With the viewer's id, where that is known.
    As(String),
    /// The token goes from the address into a cookie, so that the address can be shared.
    Again(Box<Response>),
}

impl Gate {
    pub fn local(address: SocketAddr, token: &str) -> Self {
        Self::Local { address, token: Tokens::parse(token) }
    }

    /// Another site can have its own name lead to loopback, and a browser would then let it read our pages.
    pub fn is_own_host(&self, request: &Parts) -> bool {
        let Self::Local { address, .. } = self else { return true };
        let mut named = request.headers.get_all(header::HOST).iter().map(|host| host.to_str().unwrap_or_default());
        let host = request.uri.authority().map(|it| it.as_str()).or_else(|| named.next()).unwrap_or_default();
        let own = [address.to_string(), format!("localhost:{}", address.port())];
        // A browser leaves out the usual port.
        own.iter().any(|own| own.eq_ignore_ascii_case(host) || own.strip_suffix(":80") == Some(host))
    }

    pub async fn admit(&self, request: &Parts, wanted: &Address) -> Result<Entry, Trouble> {
        match self {
            Self::Local { address, token } => admit_bearer(request, wanted, address.port(), token),
            Self::Viewers(viewers) => {
                viewers.admit(&request.headers).await.map(|id| Entry::As(id.to_string())).map_err(refusal)
            }
        }
    }
}

fn admit_bearer(request: &Parts, wanted: &Address, port: u16, token: &Tokens) -> Result<Entry, Trouble> {
    let is_ours = |offered: &str| token.admit(Some(offered.as_bytes())).is_ok();
    // Cookies know nothing of ports, and two consoles may be open.
    let name = format!("thingward-{port}=");
    let given = wanted.get("token");
    if given.bytes().all(|byte| byte.is_ascii_hexdigit()) && is_ours(given) {
        let cookie = format!("{name}{given}; Path=/; HttpOnly; SameSite=Lax");
        let headers = [(header::SET_COOKIE, cookie), (header::LOCATION, wanted.with(&[]))];
        return Ok(Entry::Again(Box::new((StatusCode::SEE_OTHER, headers).into_response())));
    }
    let texts = |name| request.headers.get_all(name).iter().filter_map(|value| value.to_str().ok());
    let cookies =
        texts(header::COOKIE).flat_map(|all| all.split(';')).filter_map(|cookie| cookie.trim().strip_prefix(&name));
    if cookies.chain(texts(header::AUTHORIZATION)).any(is_ours) {
        return Ok(Entry::As(String::new()));
    }
    let advice = "Open the link that `thingward console` printed. It is new each time that the console starts.";
    Err(Trouble::new(StatusCode::UNAUTHORIZED, "This console needs its link", advice))
}

fn refusal(why: TurnedAway) -> Trouble {
    match why {
        TurnedAway::Unidentified(why) => Trouble::new(
            StatusCode::UNAUTHORIZED,
            "You are not signed in",
            format!("Come through your company's log-in: {why}."),
        ),
        TurnedAway::NoViewer(id) => {
            let why = format!("You are signed in as {id}, who is not in the group of viewers, or is suspended.");
            Trouble::new(StatusCode::FORBIDDEN, "This console is not open to you", why)
        }
        TurnedAway::Unknown(why) => Trouble::no_answer(&why),
    }
}
