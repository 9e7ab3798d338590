//! One table of resources that the API server and the file loader must both refuse, and one that both must take.

use super::resource;

/// Each manifest, with what the refusal must mention: the field, and what is allowed.
pub fn refused() -> Vec<(String, Vec<&'static str>)> {
    let policy = |subjects: &str, objects: &str, relations: &str, more: &str| {
        resource(
            "Policy",
            "p",
            &format!("subjects: [{subjects}], objects: [{objects}], relations: [{relations}], {more}"),
        )
    };
    let user = "{user: u}";
    let thing = "{thing: t}";
    let reserved = vec!["spec.id", "user, users, authorities and *"];
    let many = |count: usize| (0..count).map(|n| format!("{{id: x{n}}}")).collect::<Vec<_>>().join(",");
    let authorizer = |spec: &str| resource("Authorizer", "authz", spec);
    let selector = |selector: &str| resource("Group", "g", &format!("thingSelector: {{{selector}}}"));
    let identity = |identity: &str| authorizer(&format!("gateway: {{identity: {{{identity}}}}}"));
    let jwt = |jwt: &str| identity(&format!("jwt: {{{jwt}}}"));
    let issuers = |issuers: &[(&str, &str)]| {
        let issuer = |(name, more): &(&str, &str)| format!("{{issuer: 'https://{name}', audiences: [b], {more}}}");
        identity(&format!("issuers: [{}]", Vec::from_iter(issuers.iter().map(issuer)).join(", ")))
    };
    let route = |methods: &str, path: &str, more: &str| {
        let route = format!("{{methods: [{methods}], path: '{path}', relation: read, {more}}}");
        authorizer(&format!("gateway: {{identity: {{header: x-user}}, routes: [{route}]}}"))
    };
    let topic = |rule: &str| authorizer(&format!("mqtt: {{topics: [{{{rule}}}]}}"));
    let guardrail = |spec: &str| resource("Guardrail", "g", spec);
    let delegation = |spec: &str| resource("Delegation", "d", spec);
    vec![
        (delegation("namespace: a, roles: [r]"), vec!["spec.site", "equired"]),
        (delegation("namespace: a.b, site: s, roles: [r]"), vec!["spec.namespace"]),
        (delegation("namespace: a, site: s, roles: []"), vec!["spec.roles", "at least 1"]),
        (delegation("namespace: a, site: s, roles: [r], to: []"), vec!["spec.to", "at least 1"]),
        (delegation("namespace: a, site: s, roles: [r], to: [{id: '*'}]"), vec!["spec.to[0]", "no wildcard"]),
        (delegation("namespace: a, site: s, roles: [r], maxDuration: 0d"), vec!["spec.maxDuration"]),
        (authorizer("parent: {namespace: iot}, replicas: 1"), vec!["spec.parent", "takes no other field"]),
        (authorizer("parent: {namespace: iot}, keto: {image: mine}"), vec!["spec.parent", "takes no other field"]),
        (guardrail("objects: [{site: s}]"), vec!["spec.only", "equired"]),
        (guardrail("objects: [], only: []"), vec!["spec.objects", "at least 1"]),
        (guardrail("objects: [{site: s}], only: [], actions: []"), vec!["spec.actions", "at least 1"]),
        (guardrail("objects: [{site: s}], only: [], actions: [member]"), vec!["spec.actions[0]"]),
        (guardrail("objects: [{site: s, thing: t}], only: []"), vec!["spec.objects[0]", "exactly one of"]),
        (guardrail("objects: [{id: '*'}], only: []"), vec!["spec.objects[0]", "no wildcard"]),
        (guardrail("objects: [{site: s}], only: [{id: '*'}]"), vec!["spec.only[0]", "no wildcard"]),
        (topic("filter: 'a/#', publish: self"), vec!["topics[0].filter", "either one {id}, or an object"]),
        (topic("filter: 'a/{id}', publish: parent"), vec!["topics[0].publish", "no actions"]),
        (topic("filter: 'a/{id}', publish: Own"), vec!["topics[0].publish"]),
        (authorizer("mqtt: {rabbitmq: {url: 'amqp://rabbitmq', secretName: a}}"), vec!["spec.mqtt.rabbitmq.url"]),
        (authorizer("mqtt: {rabbitmq: {url: 'http://rabbitmq'}}"), vec!["secretName"]),
        (topic("filter: 'a/#', publish: Anyone, object: x"), vec!["topics[0].filter", "take no object"]),
        (topic("filter: 'a/{id}/{id}', publish: Authenticated"), vec!["topics[0].filter", "at most one {id}"]),
        (topic("filter: 'a/#', publish: Anyone, subscribe: read"), vec!["topics[0].filter", "either one {id}"]),
        (topic("filter: '{subject}', publish: Anyone"), vec!["topics[0].filter", "write Authenticated"]),
        (topic("filter: '{subject}/{subject}/{id}'"), vec!["topics[0].filter", "at most one {subject}"]),
        (topic("filter: 'a/{subject}-{id}'"), vec!["topics[0].filter"]),
        (topic("filter: 'a/#/{id}'"), vec!["topics[0].filter"]),
        (topic("filter: '$SYS-{id}'"), vec!["topics[0].filter"]),
        (topic("filter: 'a/*/{id}'"), vec!["topics[0].filter"]),
        (identity(""), vec!["spec.gateway.identity", "exactly one of jwt and header"]),
        (identity("header: a, jwt: {issuer: 'https://a', audiences: [b]}"), vec!["exactly one of jwt and header"]),
        (identity("header: 'x user'"), vec!["spec.gateway.identity.header"]),
        (jwt("issuer: 'https://a'"), vec!["jwt.audiences", "equired"]),
        (jwt("issuer: 'https://a', audiences: []"), vec!["jwt.audiences", "at least 1"]),
        (jwt("issuer: acme, audiences: [b]"), vec!["jwt.issuer", "https://"]),
        (jwt("issuer: 'https://u:p@a', audiences: [b]"), vec!["jwt.issuer"]),
        (
            jwt("issuer: a, audiences: [b], jwks: {secretName: c}, ca: {secretName: d}"),
            vec!["jwt.ca", "one or the other"],
        ),
        (jwt("issuer: a, audiences: [b], jwksUri: 'file:///keys'"), vec!["jwt.jwksUri"]),
        (jwt("issuer: a, audiences: [b], jwksUri: 'https://u:p@a/keys'"), vec!["jwt.jwksUri"]),
        (
            jwt("issuer: a, audiences: [b], jwksUri: 'https://a', jwks: {secretName: c}"),
            vec!["jwt.jwksUri", "one or the other"],
        ),
        (jwt("issuer: 'https://a', audiences: [b], audienceClaim: ''"), vec!["jwt.audienceClaim", "at least 1"]),
        (route("get", "/a/{id}", ""), vec!["routes[0].methods[0]", "GET"]),
        (route("", "/a/{id}", ""), vec!["routes[0].methods", "at least 1"]),
        (route("GET", "/a", ""), vec!["routes[0].path", "either one {id}, or an object"]),
        (route("GET", "/a/{id}", "object: b"), vec!["routes[0].path", "either one {id}, or an object"]),
        (route("GET", "/{id}/{id}", ""), vec!["routes[0].path", "either one {id}, or an object"]),
        (route("GET", "/**/{id}", ""), vec!["routes[0].path"]),
        (route("GET", "/a/../{id}", ""), vec!["routes[0].path"]),
        (route("GET", "/a/{id}/", ""), vec!["routes[0].path"]),
        (route("GET", "/a/*.json", "object: b"), vec!["routes[0].path"]),
        (route("GET", "/a/{id}.", ""), vec!["routes[0].path"]),
        (route("GET", "/a/{id}", "allow: Anyone"), vec!["routes[0]", "exactly one of relation and allow"]),
        (route("GET", "/a/{id}", "").replace("relation: read,", ""), vec!["exactly one of relation and allow"]),
        (
            route("GET", "/a", "object: b").replace("relation: read", "allow: Anyone"),
            vec!["routes[0].allow", "no object"],
        ),
        (route("GET", "/a", "").replace("relation: read", "allow: Everybody"), vec!["routes[0].allow", "Anyone"]),
        (route("GET", "/a/{id}", "hosts: []"), vec!["routes[0].hosts", "at least 1"]),
        (route("GET", "/a/{id}", "hosts: ['*.example.com']"), vec!["routes[0].hosts[0]"]),
        (route("GET", "/a/{id}", "hosts: ['https://example.com']"), vec!["routes[0].hosts[0]"]),
        (authorizer("gateway: {identity: {header: a}, mode: audit}"), vec!["gateway.mode", "Audit"]),
        (issuers(&[("a", ""), ("b", "")]), vec!["identity.issuers", "at most one issuer"]),
        (
            issuers(&[("a", "prefix: c"), ("b", "prefix: 'c:'")]),
            vec!["identity.issuers", "no prefix may begin another"],
        ),
        (issuers(&[("a", "prefix: c"), ("b", "prefix: c")]), vec!["identity.issuers", "no prefix may begin another"]),
        (issuers(&[("a", ""), ("a", "prefix: c")]), vec!["identity.issuers", "listed once"]),
        (issuers(&[("a", "prefix: 'c d'")]), vec!["issuers[0].prefix"]),
        (issuers(&[]), vec!["identity.issuers", "at least 1"]),
        (identity("header: a, groupsHeader: A"), vec!["identity.groupsHeader", "another header"]),
        (identity("groupsHeader: a, jwt: {issuer: 'https://a', audiences: [b]}"), vec!["identity.groupsHeader"]),
        (resource("Group", "g", r#"externalGroups: ["a\nb"]"#), vec!["spec.externalGroups[0]"]),
        (policy(user, thing, "reboot", ""), vec!["spec.relations[0]", "member", "read", "write", "delete", "create"]),
        (policy(user, "{id: x}", "access", ""), vec!["spec.relations[0]", "member", "create"]),
        (policy(user, thing, "read, member", ""), vec!["spec.relations", "read, write and delete"]),
        (policy(user, "{group: g}", "read", ""), vec!["spec.relations", "only the relation member"]),
        (policy("", thing, "read", ""), vec!["spec.subjects", "at least 1"]),
        (policy(user, "", "read", ""), vec!["spec.objects", "at least 1"]),
        (policy(user, thing, "", ""), vec!["spec.relations", "at least 1"]),
        (resource("Policy", "p", ""), vec!["spec.subjects", "spec.objects", "equired"]),
        (policy("{id: '*'}", thing, "read", ""), vec!["spec.subjects[0].id", "selfRegistration"]),
        (policy(user, "{id: '*'}", "read", ""), vec!["spec.objects[0].id", "selfRegistration"]),
        (
            policy("{user: u, id: x}", thing, "read", ""),
            vec!["spec.subjects[0]", "exactly one of user, thing, group and id"],
        ),
        (policy("{user: u, thing: t}", thing, "read", ""), vec!["spec.subjects[0]", "exactly one of"]),
        (
            authorizer("platform: {ketoWrites: {from: [{podSelector: {}}], only: Some}}"),
            vec!["ketoWrites.only", "Creation"],
        ),
        (
            policy(user, "{}", "read", ""),
            vec!["spec.objects[0]", "exactly one of thing, site, thingSelector, group and id"],
        ),
        (policy(user, "{site: s}", "member", ""), vec!["spec.relations", "a site takes only"]),
        (policy(user, "{group: g}", "", "roles: [r]"), vec!["spec.roles", "takes no Role"]),
        (policy(user, "{thingSelector: {}}", "read", ""), vec!["thingSelector", "would select everything"]),
        (policy(user, "{site: s, thing: t}", "read", ""), vec!["spec.objects[0]", "exactly one of"]),
        (policy(user, thing, "read", "notBefore: Tuesday"), vec!["spec.notBefore"]),
        (policy(&many(400), &many(200), "read", "roles: [r]"), vec!["spec", "100000"]),
        (resource("Role", "r", "actions: [Reboot]"), vec!["spec.actions[0]"]),
        (resource("Role", "r", "actions: [read, member]"), vec!["spec.actions[1]", "no actions"]),
        (resource("Role", "r", "actions: [suspended]"), vec!["spec.actions[0]", "no actions"]),
        (resource("Site", "users", ""), reserved.clone()),
        (policy(&many(1001), thing, "read", ""), vec!["spec.subjects", "1000"]),
        (policy(&many(400), &many(300), "read", ""), vec!["spec", "100000"]),
        (policy(user, thing, "read", "expiresAt: tomorrow"), vec!["spec.expiresAt"]),
        (policy(user, thing, "read", "expiresAt: '2027-01-31'"), vec!["spec.expiresAt"]),
        (policy(user, thing, "read", "expiresAt: '2027-02-30T00:00:00Z'"), vec!["spec.expiresAt"]),
        (resource("Group", "g", "id: authorities"), reserved.clone()),
        (resource("Thing", "t", "id: '*'"), reserved.clone()),
        (resource("User", "u", "id: user"), reserved.clone()),
        (resource("Group", "users", "").replace("spec: {}\n", ""), reserved),
        (resource("User", "u", "id: 'a b'"), vec!["spec.id"]),
        (resource("User", "u", "id: 'G#member'"), vec!["spec.id"]),
        (resource("User", "u", "id: é"), vec!["spec.id"]),
        (resource("User", "u", "id: ''"), vec!["spec.id"]),
        (resource("User", "u", &format!("id: {}", "x".repeat(256))), vec!["spec.id", "255"]),
        (resource("User", "u", "id: no"), vec!["spec.id", "string"]),
        (resource("User", "u", "id: 0123"), vec!["spec.id", "string"]),
        (resource("User", "u", "admin: 'true'"), vec!["spec.admin"]),
        (resource("User", "u", "admn: true"), vec!["spec.admn", "unknown field"]),
        (resource("User", "Alice", ""), vec!["metadata.name"]),
        (resource("Thing", "t", "owner: Alice"), vec!["spec.owner"]),
        (selector(""), vec!["spec.thingSelector", "would select everything"]),
        (selector("matchLabels: {}, matchExpressions: []"), vec!["spec.thingSelector", "would select everything"]),
        (selector("matchExpressions: [{key: a, operator: In}]"), vec!["matchExpressions[0].values", "need values"]),
        (
            selector("matchExpressions: [{key: a, operator: Like}]"),
            vec!["matchExpressions[0].operator", "DoesNotExist"],
        ),
        (resource("Authorizer", "a.b", ""), vec!["metadata.name", "at most 40"]),
        (resource("Authorizer", &"a".repeat(41), ""), vec!["metadata.name", "at most 40"]),
        (authorizer("runtimeGrants: Deny, selfRegistration: Runtime"), vec!["spec.runtimeGrants", "must be Allow"]),
        (authorizer("runtimeGrants: Prune, platform: {}"), vec!["spec.runtimeGrants", "must be Allow"]),
        (authorizer("selfRegistration: Sometimes"), vec!["spec.selfRegistration", "Enabled", "Disabled", "Runtime"]),
        (authorizer("clients: []"), vec!["spec.clients", "at least 1"]),
        (authorizer("platform: {ketoWrites: {from: []}}"), vec!["spec.platform.ketoWrites.from", "at least 1"]),
        (
            authorizer("keto: {podLabels: {app.kubernetes.io/component: x}}"),
            vec!["spec.keto.podLabels", "the operator sets"],
        ),
        (
            authorizer("postgres: {podLabels: {thingward.dev/authorizer: x}}"),
            vec!["spec.postgres.podLabels", "the operator sets"],
        ),
        (
            authorizer("jobs: {podLabels: {app.kubernetes.io/name: x}}"),
            vec!["spec.jobs.podLabels", "the operator sets"],
        ),
        (authorizer("keto: {podLabels: {team: 'a b'}}"), vec!["spec.keto.podLabels.team"]),
        (authorizer("sidecar: {env: [{name: DSN, value: x}]}"), vec!["spec.sidecar.env", "postgres.external"]),
        (authorizer("backup: {keep: 3}"), vec!["spec.backup.claimName", "equired"]),
        (authorizer("backup: {claimName: b, keep: 0}"), vec!["spec.backup.keep", "1"]),
        (authorizer("backup: {claimName: data-authz-postgres-0}"), vec!["spec.backup.claimName", "own claim"]),
        (authorizer("replicas: 0"), vec!["spec.replicas", "1"]),
        (authorizer("serveStaleFor: soon"), vec!["spec.serveStaleFor"]),
        (authorizer("postgres: {storage: {size: big}}"), vec!["spec.postgres.storage.size"]),
        (
            authorizer("postgres: {image: x, external: {secretName: db}}"),
            vec!["spec.postgres.external", "one or the other"],
        ),
    ]
}

pub fn accepted() -> String {
    let every_field = "
      selfRegistration: Disabled, runtimeGrants: Allow, replicas: 3, serveStaleFor: 1m30s, networkPolicies: false, backup: {claimName: b, schedule: '@hourly', keep: 3},
      clients: [{podSelector: {}}],
      keto: {image: k, resources: {limits: {cpu: 1, memory: 1Gi}}, nodeSelector: {a: b}, tolerations: [{operator: Exists}],
             affinity: {podAntiAffinity: {}}, imagePullSecrets: [{name: s}], podSecurityContext: {}, securityContext: {runAsUser: 7}},
      service: {annotations: {a: b}, appProtocol: grpc, headless: true}, tokens: {secretName: t, key: k},
      jobs: {podLabels: {a: b}, podAnnotations: {a: b}},
      sidecar: {resources: {requests: {cpu: 100m}},
                env: [{name: A, value: b}, {name: B, valueFrom: {resourceFieldRef: {resource: limits.memory, divisor: 1Mi}}}]},
      postgres: {podLabels: {a: b}, serviceAccountName: db, image: p, storage: {size: 1.5Gi, className: fast}},
      mqtt: {topics: [{filter: '/a.b/{id}/$c/#', publish: self}, {filter: 'a-{id}.b'}, {filter: 'u-{subject}/#', publish: Authenticated}, {filter: p, subscribe: Anyone}, {filter: '#', subscribe: member, object: x}],
             rabbitmq: {url: 'https://rabbitmq:15671/a/', secretName: a, ca: {secretName: b}}},
      tls: {secretName: a, clientSecretName: b}, decisionLog: Denials,
      gateway: {identity: {jwt: {issuer: 'https://[::1]:8443/a', audiences: [b], claim: email, ca: {secretName: c},
                                 audienceClaim: client_id, jwksUri: 'https://a/keys/b@c?appid=d&e=f'}},
                mode: Audit, preflight: Allow, trailingSlash: Ignore,
                routes: [{hosts: ['A.example.com.:80', '[::1]'], methods: [GET], path: '/a-{id}:b', allow: Anyone},
                         {methods: [GET], path: '/.a/*/{id}/**', relation: read}, {methods: [PUT], path: /, relation: member, object: users}]},
      platform: {ketoWrites: {from: [{podSelector: {matchLabels: {app: auth}}}], only: Creation}, listThroughGroups: true,
                 http: {signingKey: {secretName: auth, key: secret}}}";
    let guardrail = "objects: [{thing: t}, {id: x}, {thingSelector: {matchLabels: {a: b}}}], actions: [read], \
        only: [{user: u}, {thing: t}, {group: g}, {id: z}], message: Spør på huset, notBefore: 2030-01-01T00:00:00Z";
    let policy = "subjects: [{user: u}, {thing: t}, {group: g}], objects: [{id: users}], relations: [member, create], expiresAt: 9999-12-31T23:59:59Z";
    [
        resource("Authorizer", "authz", every_field),
        resource("Guardrail", "g", guardrail),
        resource("User", "u", "").replace("spec: {}\n", ""),
        resource("User", "users", r#"id: 'a/b@c:"(d)"', admin: yes"#),
        resource("Thing", "t", "id: '0123', suspended: true"),
        resource(
            "Group",
            "g",
            "users: [], externalGroups: [users, '/Bodø, #2'], sharedWith: [g], userSelector: {matchExpressions: [{key: a/b, operator: Exists}]}",
        ),
        resource("Policy", "p", policy),
    ]
    .concat()
}
