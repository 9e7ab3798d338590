//! A delegate whom Kubernetes lets into its own namespace alone, and the ways in which its parent takes rights back.

use crate::{
    support::{
        Api, Ran, assert_has,
        cluster::{Site, kubectl},
        eventually, everywhere, resource,
    },
    workloads::AUTHORIZER,
};

/// A parent with two replicas, and one delegate.
struct Company {
    // The delegate's namespace goes first, while the parent still has its turn on the cluster.
    plant: Site,
    parent: Site,
    replicas: Vec<Api>,
}

fn pump_in(site: &str) -> String {
    resource("Thing", "pump", &format!("site: {site}"))
}

fn grant(name: &str, subject: &str, role: &str, object: &str) -> String {
    resource("Policy", name, &format!("subjects: [{{{subject}}}], roles: [{role}], objects: [{{{object}}}]"))
}

impl Company {
    async fn new(name: &str) -> Self {
        let plant = Site::without_operator(&format!("{name}-plant"));
        let parent = Site::new(name, &format!("--set watchNamespaces={{{name},{}}}", plant.name)).await;
        let mut company = Self { plant, parent, replicas: Vec::new() };
        let manifests = [
            resource("Authorizer", "authz", ""),
            resource("Site", "oslo", ""),
            resource("Site", "bergen", ""),
            pump_in("oslo"),
            resource("Thing", "valve", "site: bergen"),
            resource("Role", "viewer", "actions: [read]"),
            resource("Role", "fitter", "actions: [write]"),
            resource("Role", "boss", "actions: [delete]"),
            resource("User", "ann", ""),
            resource("User", "eve", ""),
            resource("Group", "staff", "users: [ann]"),
            grant("staff-view", "group: staff", "viewer", "site: bergen"),
            company.delegation("viewer, fitter"),
        ];
        company.parent.apply(&manifests.concat());
        company.parent.settle();
        company.replicas = company.parent.replicas();
        assert_eq!(company.replicas.len(), 2);
        company.plant.kubectl("create rolebinding delegate --clusterrole thingward-delegate --user delegate");
        eventually("the delegate is let in", async || company.as_delegate("get twpolicy", "").code == 0).await;
        company
    }

    fn delegation(&self, roles: &str) -> String {
        let spec = format!("namespace: {}, site: oslo, roles: [{roles}], to: [{{group: staff}}]", self.plant.name);
        resource("Delegation", "oslo", &spec)
    }

    fn agreement(&self) -> String {
        resource("Authorizer", "authz", &format!("parent: {{namespace: {}}}", self.parent.name))
    }

    fn as_delegate(&self, words: &str, input: &str) -> Ran {
        self.plant.try_kubectl(&format!("{words} --as delegate"), input)
    }

    /// Gives ann `read` and `write` on the pump, through a Group of the delegate's.
    async fn grant_within_bounds(&self) {
        let crew = resource("Group", "crew", "users: [ann]");
        let policies =
            grant("view", "group: crew", "viewer", "site: oslo") + &grant("fit", "user: ann", "fitter", "thing: pump");
        self.as_delegate("apply --server-side -f -", &(self.agreement() + &crew + &policies)).ok();
        self.as_delegate("wait thingward --all --for condition=Ready --timeout 120s", "").ok();
        self.assert_allows(&["pump#read@ann", "pump#write@ann", "valve#read@ann"]).await;
    }

    /// Of the questions that a delegate might want to sway, exactly these are allowed, at once and by each replica.
    async fn assert_allows(&self, expected: &[&str]) {
        let rights = ["pump#read", "pump#write", "pump#delete", "valve#read", "valve#write", "authorities#member"];
        for question in ["ann", "eve"].iter().flat_map(|user| rights.map(|right| format!("{right}@{user}"))) {
            for replica in &self.replicas {
                assert_eq!(everywhere::allows(replica, &question).await, expected.contains(&&*question), "{question}");
            }
        }
    }

    async fn acceptance(&self, reasons: &[&str]) {
        let reason = r#"get twdelegation/oslo -o jsonpath={.status.conditions[?(@.type=="Accepted")].reason}"#;
        let shows = async || reasons.contains(&&*self.parent.kubectl(reason));
        eventually(&format!("the Delegation shows one of {reasons:?}"), shows).await;
        assert_eq!(self.parent.condition("twdelegation/oslo", "Ready"), "True");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_delegate_grants_within_bounds_finds_no_way_out_and_loses_each_right_when_the_status_says_so() {
    let company = Company::new("delegating").await;
    let Company { parent, plant, .. } = &company;
    let granted = ["pump#read@ann", "pump#write@ann", "valve#read@ann"];
    company.acceptance(&["NotAgreed"]).await;
    // To create an Authorizer is to run pods, and applying is a way to create.
    assert_has(&company.as_delegate("apply --server-side -f -", &resource("Authorizer", "authz", "")).err, "orbidden");
    plant.apply(&company.agreement());
    company.grant_within_bounds().await;
    assert_has(&plant.reason(AUTHORIZER, "Enforced").await, "role/fitter on site/oslo and beneath it, to group/staff");
    assert_has(&parent.event("Accepted").await, &plant.name);
    assert_eq!(plant.items("pods,statefulsets,deployments,services,secrets").len(), 0);

    try_each_way_out(&company).await;
    company.assert_allows(&granted).await;

    let rows = parent.row_versions();
    parent.restart_operator().await;
    company.as_delegate("apply -f -", &grant("again", "user: ann", "viewer", "site: bergen")).ok();
    plant.reason("twpolicy/again", "OutsideDelegation").await;
    assert_eq!(parent.row_versions(), rows, "a restart rewrites nothing of a delegate's");

    parent.apply(&pump_in("bergen"));
    parent.reason("twthing/pump", "Enforced").await;
    company.assert_allows(&["pump#read@ann", "valve#read@ann"]).await;
    assert_has(&plant.reason("twpolicy/fit", "OutsideDelegation").await, "no thing/pump in a delegated site");
    parent.apply(&pump_in("oslo"));
    plant.reason("twpolicy/fit", "Enforced").await;
    company.assert_allows(&granted).await;

    parent.apply(&company.delegation("viewer"));
    parent.reason("twdelegation/oslo", "Enforced").await;
    company.assert_allows(&["pump#read@ann", "valve#read@ann"]).await;
    assert_has(&plant.reason("twpolicy/fit", "OutsideDelegation").await, "no Delegation lists role/fitter");

    parent.kubectl("delete twdelegation oslo");
    plant.reason(AUTHORIZER, "NotDelegated").await;
    company.assert_allows(&["valve#read@ann"]).await;
    assert_has(&parent.event("DelegationEnded").await, "delegation/oslo");
    parent.apply(&company.delegation("viewer, fitter"));
    plant.reason("twpolicy/fit", "Enforced").await;
    plant.reason("twpolicy/view", "Enforced").await;
    plant.reason("twgroup/crew", "Enforced").await;
    company.assert_allows(&granted).await;

    // Which reason it gets depends on whether the Authorizer or the operator's Role goes first.
    kubectl(&format!("delete namespace {} --wait=false", plant.name), "").ok();
    company.acceptance(&["NotAgreed", "CannotList"]).await;
    company.assert_allows(&["valve#read@ann"]).await;
}

async fn try_each_way_out(company: &Company) {
    let Company { parent, plant, .. } = company;
    let admin = resource("User", "eve", "admin: true");
    let in_parent = |manifest: &str| parent.try_kubectl("apply --as delegate -f -", manifest);
    let refused = [
        (in_parent(&grant("mine", "user: eve", "boss", "site: bergen")), "orbidden"),
        (in_parent(&company.delegation("boss")), "orbidden"),
        (company.as_delegate("apply -f -", &admin), "orbidden"),
        (company.as_delegate("apply -f -", &company.delegation("boss")), "orbidden"),
        (
            company.as_delegate(&format!(r#"patch {AUTHORIZER} --type merge -p {{"spec":{{"parent":null}}}}"#), ""),
            "parent",
        ),
        (
            company.as_delegate(&format!(r#"patch {AUTHORIZER} --type merge -p {{"spec":{{"replicas":5}}}}"#), ""),
            "parent",
        ),
        (
            company.as_delegate(r#"patch twpolicy/fit --subresource status --type merge -p {"status":null}"#, ""),
            "orbidden",
        ),
    ];
    for (ran, why) in refused {
        assert_has(&ran.err, why);
    }

    let plain = "subjects: [{user: ann}], objects: [{id: authorities}], relations: [member]";
    let left_out = [
        ("twpolicy/far", grant("far", "user: ann", "fitter", "thing: valve"), "no thing/valve in a delegated site"),
        ("twpolicy/boss", grant("boss", "user: ann", "boss", "site: oslo"), "no Delegation lists role/boss"),
        ("twpolicy/eve", grant("eve", "user: eve", "fitter", "site: oslo"), "user/eve is not in the `to`"),
        ("twpolicy/by-id", grant("by-id", "user: ann", "fitter", "id: valve"), "only a site or a thing"),
        ("twpolicy/admin", resource("Policy", "admin", plain), "can give only roles"),
        ("twgroup/staff", resource("Group", "staff", "id: staff, users: [eve]"), "spec.id"),
    ];
    company.as_delegate("apply -f -", &String::from_iter(left_out.iter().map(|it| it.1.clone()))).ok();
    for (name, _, why) in &left_out {
        let message = plant.reason(name, "OutsideDelegation").await;
        assert_has(&message, why);
        assert_has(&message, "What is delegated: delegation/oslo allows");
    }
    plant.event_with("OutsideDelegation", "role/boss").await;
    assert_has(&company.as_delegate("get events", "").ok(), "OutsideDelegation");

    // Somebody with more rights in the delegate's namespace gets no further.
    plant
        .apply(&(admin + &resource("Thing", "valve", "site: oslo") + &resource("Role", "viewer", "actions: [delete]")));
    for name in ["twuser/eve", "twthing/valve", "twrole/viewer"] {
        assert_has(&plant.reason(name, "OutsideDelegation").await, "does nothing");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_delegate_that_cannot_be_listed_gives_nothing_and_holds_up_only_itself() {
    let company = Company::new("unlisted").await;
    let Company { parent, plant, .. } = &company;
    plant.apply(&company.agreement());
    company.grant_within_bounds().await;

    let binding = plant.kubectl("get rolebinding -l thingward.dev/release=unlisted -o yaml");
    plant.kubectl("delete rolebinding -l thingward.dev/release=unlisted");
    parent.restart_operator().await;
    parent.kubectl("delete twpolicy staff-view");
    company.acceptance(&["CannotList"]).await;
    parent.settle();
    company.assert_allows(&[]).await;

    plant.try_kubectl("create -f -", &binding).ok();
    company.acceptance(&["Accepted"]).await;
    eventually("its grants are back", async || company.replicas[0].allows("pump#write@ann").await).await;

    parent.apply(&resource("Delegation", "oslo", "namespace: elsewhere, site: oslo, roles: [viewer]"));
    company.acceptance(&["NotWatched"]).await;
    company.assert_allows(&[]).await;
}
