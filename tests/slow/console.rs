//! The console on the cluster, behind oauth2-proxy, whose people log in at Keycloak.

use std::process::Command;

use tempfile::NamedTempFile;

use crate::{
    keycloak::Keycloak,
    support::{Process, assert_has, cluster::Site, eventually, http, read, run, sign_on::FITTERS, stack::next_port},
};

/// Somebody's cookies.
struct Visitor(NamedTempFile);

impl Visitor {
    /// The page, and then its status.
    fn curl(&self, words: &[&str]) -> String {
        let mut curl = Command::new("curl");
        curl.args(["--silent", "--location", "--noproxy", "*", "--write-out", "%{http_code}"]);
        run(curl.arg("--cookie").arg(self.0.path()).arg("--cookie-jar").arg(self.0.path()).args(words), b"").ok()
    }

    fn log_in(url: &str, name: &str) -> Self {
        let visitor = Self(NamedTempFile::new().unwrap());
        let form = visitor.curl(&[url]);
        let action = form.split("action=\"").nth(1).unwrap_or_else(|| panic!("{form}")).split('"').next().unwrap();
        visitor.curl(&["--data", &format!("username={name}&password=secret"), &action.replace("&amp;", "&")]);
        visitor
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_viewer_gets_in_and_others_do_not_and_a_suspended_one_is_out_at_once() {
    let site = Site::new("console", "").await;
    site.apply(&read("manifests/console/access.yaml").replace("Support desk", FITTERS));
    let keycloak = Keycloak::start().await;
    site.settle();
    site.api().await.grant("pump-7#read@bob").await.unwrap();

    // The example's own flags, but for the addresses.
    let example = read("manifests/console/oauth2-proxy.yaml");
    let flags = example.lines().filter_map(|line| line.trim().strip_prefix("- --")).map(|flag| format!("--{flag}"));
    let address = format!("localhost:{}", next_port());
    let flags = flags.map(|flag| {
        flag.replace(
            "https://login.example.com",
            &format!("http://{}/realms/staff", keycloak.address.replace("127.0.0.1", "localhost")),
        )
        .replace("https://access.example.com", &format!("http://{address}"))
        .replace("0.0.0.0:4180", &address)
        .replace("authz:8280", &site.address(8280))
    });
    let mut command = Command::new("oauth2-proxy");
    command.args(flags).args(["--cookie-secure=false", "--insecure-oidc-allow-unverified-email"]).env("NO_PROXY", "*");
    command.envs([("OAUTH2_PROXY_CLIENT_ID", "proxy"), ("OAUTH2_PROXY_CLIENT_SECRET", "secret")]);
    let _proxy = Process::start(command.env("OAUTH2_PROXY_COOKIE_SECRET", "0123456789abcdef0123456789abcdef"));
    eventually("the proxy listens", async || http::get(&address, "/ping").await.is_some()).await;

    let page = format!("http://{address}/id?id=pump-7&view=history");
    let as_kari =
        ["--header", "X-Forwarded-User: id-of-kari", "--header", &format!("X-Forwarded-Groups: {FITTERS}"), &page];
    assert_has(&Visitor(NamedTempFile::new().unwrap()).curl(&as_kari), "name=\"password\"");
    let nils = Visitor::log_in(&page, "nils");
    for reply in [nils.curl(&[&page]), nils.curl(&as_kari)] {
        assert!(reply.ends_with("403") && !reply.contains("bob"), "{reply}");
    }
    let kari = Visitor::log_in(&page, "kari");
    let reply = kari.curl(&[&page]);
    assert!(reply.ends_with("200"), "{reply}");
    let words = regex::Regex::new("<[^>]*>").unwrap().replace_all(&reply, "");
    assert_has(&words, "bob gained read on pump-7");

    site.cli("suspend id-of-kari").ok();
    assert!(kari.curl(&[&page]).ends_with("403"));
    site.cli("resume id-of-kari").ok();
    assert!(kari.curl(&[&page]).ends_with("200"));

    // No pod but the proxy's can reach the port, and so none can name a viewer itself.
    for (name, labels, is_let_in) in
        [("proxy", "{app.kubernetes.io/name: console-proxy}", true), ("other", "{}", false)]
    {
        site.apply(&site.bystander(name, labels));
        site.kubectl(&format!("wait pod/{name} --for condition=Ready --timeout 120s"));
        let reaches = |port| {
            site.shell(name, &format!("timeout 3 nc {} -e true", site.address(port).replace(':', " "))).code == 0
        };
        eventually("the network's rules know the pod", async || reaches(4466)).await;
        eventually("they hold for the console", async || reaches(8280) == is_let_in).await;
    }
}
