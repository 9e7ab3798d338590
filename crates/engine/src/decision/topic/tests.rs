use std::sync::{Arc, LazyLock};

use fastrand::Rng;
use regex::Regex;

use super::*;
use crate::{Declaration, Effect, Grant, Mqtt, Rules, Source, Terms, TopicFilter, TopicRule};

#[test]
fn fuzz_filters() {
    static SYNTAX: LazyLock<Regex> = LazyLock::new(|| Regex::new(TopicFilter::SYNTAX).unwrap());
    crate::fuzz::run(
        &[
            "things/{id}/up/#",
            "#",
            "/a/+/$state",
            "spBv1.0/+/{id}",
            "t-{id}/dev-{id}.json",
            "$aws/{id}",
            "r/u-{subject}/{id}",
        ],
        |bytes| {
            let text = String::from_utf8_lossy(bytes);
            let is_taken = text.parse::<TopicFilter>().is_ok();
            assert_eq!(is_taken, SYNTAX.is_match(&text), "the CRD differs");
            is_taken
        },
    );
}

#[test]
fn fuzz_topics() {
    crate::fuzz::run(&["things/pump-7/up/#", "a.*.b.#", "/+//é"], |bytes| {
        let text = String::from_utf8_lossy(bytes);
        let mut is_taken = false;
        for spelling in [Spelling::Mqtt, Spelling::RoutingKey] {
            if let Ok(topic) = Topic::parse(&text, spelling) {
                assert_eq!(topic.has_wildcard(), plain_levels(&text, spelling).iter().any(|it| it == "+" || it == "#"));
                is_taken = true;
            }
        }
        is_taken
    });
}

/// What a broker matches by: the levels of the text as the client wrote it.
fn plain_levels(text: &str, spelling: Spelling) -> Vec<String> {
    let text = if spelling == Spelling::Mqtt { text.into() } else { text.replace('.', "/").replace('*', "+") };
    text.split('/').map(String::from).collect()
}

/// Whether the filter matches as in RabbitMQ, where a `#` may be anywhere.
fn plainly_matches(filter: &[String], topic: &[String]) -> bool {
    match filter.split_first() {
        None => topic.is_empty(),
        Some((first, rest)) if first == "#" => (0..=topic.len()).any(|skip| plainly_matches(rest, &topic[skip..])),
        Some((first, rest)) => {
            topic.first().is_some_and(|level| first == "+" || first == level) && plainly_matches(rest, &topic[1..])
        }
    }
}

fn random_text(rng: &mut Rng, levels: &[&str]) -> String {
    let mut chosen: Vec<_> = (0..rng.usize(1..4)).map(|_| *rng.choice(levels).unwrap()).collect();
    if rng.bool() {
        chosen.push("#");
    }
    chosen.join("/")
}

/// Whether the filter matches as in MQTT, where no wildcard matches a first level that begins with `$`.
fn strictly_matches(filter: &[String], topic: &[String]) -> bool {
    topic[0].starts_with('$') == filter[0].starts_with('$') && plainly_matches(filter, topic)
}

/// Every topic of up to four levels, from a few words.
fn all_topics() -> Vec<Vec<String>> {
    let mut topics: Vec<Vec<String>> = vec![Vec::new(), vec!["$d".into()]];
    for position in 0..187 {
        topics.extend(["a", "b", "t", "", "ann"].map(|level| [&topics[position][..], &[level.into()]].concat()));
    }
    topics.split_off(1)
}

fn random_filters(rng: &mut Rng) -> Vec<String> {
    let levels = ["t", "t", "t.a", "+", "{id}", "{id}", "t{id}", "{id}.t", "$d", "{subject}"];
    let mut filters: Vec<_> = (0..3).map(|_| random_text(rng, &levels)).collect();
    filters.retain(|filter| ["{id}", "{subject}"].iter().all(|it| filter.matches(it).count() <= 1));
    filters
}

/// An index in which Ann may read `a`, and things whose ids some broker would split or take for wildcards. She may not
/// read `b`.
fn index_with(filters: &[String]) -> Index {
    let rule = |filter: &String| TopicRule {
        filter: filter.parse().unwrap(),
        publish: Some(Requirement::Relation(Relation::Write)),
        subscribe: Some(match filter.contains("{id}") || filter.len().is_multiple_of(2) {
            true => Requirement::Relation(Relation::Read),
            false => Requirement::Allow(Allow::Authenticated),
        }),
        object: if filter.contains("{id}") { None } else { Some(Id::unchecked("a")) },
    };
    let mqtt = Some(Mqtt { topics: filters.iter().map(rule).collect(), ..Mqtt::default() });
    let effect = Effect::Rules(Arc::new(Rules { mqtt, ..Rules::default() }));
    let grant = |id| Grant { tuple: format!("{id}#read@ann").parse().unwrap(), terms: Terms::PLAIN };
    let grants = ["a", "b.a", "b/a", "+", "*", "b*"].map(grant);
    Index::of([Declaration { source: Source::new(Kind::Authorizer, "authz"), effect }], grants)
}

#[test]
fn every_topic_that_an_allowed_filter_matches_is_one_that_the_client_may_receive() {
    let topics = all_topics();
    let ann = Subject::from(&Id::unchecked("ann"));
    let mut rng = Rng::with_seed(18);
    let mut allowed = 0;
    for round in 0..300 {
        let filters = random_filters(&mut rng);
        let index = index_with(&filters);
        let spelling = [Spelling::Mqtt, Spelling::RoutingKey][round % 2];
        let ids: &[&str] = if spelling == Spelling::Mqtt { &["a", "b.a", "b*"] } else { &["a"] };
        let filled = |(ids, subject): (&[&str], &str)| {
            let fill = |filter: &String, id| filter.replace("{id}", id).replace("{subject}", subject);
            let texts = ids.iter().flat_map(|id| filters.iter().map(|filter| fill(filter, id)));
            Vec::from_iter(texts.map(|text| plain_levels(&text, spelling)))
        };
        let [hers, anybodys] = [(ids, "ann"), (&["+"], "+")].map(filled);
        for _ in 0..60 {
            let text = random_text(
                &mut rng,
                &[
                    "t", "t", "t", "a", "a", "a", "b", "+", "+", "*", "#", "b.a", "b*", "", "ta", "tb", "a.t", "$d",
                    "ann",
                ],
            );
            let asked =
                if spelling == Spelling::Mqtt { text.clone() } else { text.replace('/', ".").replace('+', "*") };
            let wanted = plain_levels(&text, spelling);
            let may_receive = |topic: &[String]| hers.iter().any(|filter| strictly_matches(filter, topic));
            let decision = index.decide_topic(&ann, Access::Subscribe, &asked, spelling, Moment::now());
            if !decision.allowed {
                let is_plain = !text.is_empty() && !text.contains(['+', '*', '#']);
                assert!(!is_plain || !may_receive(&wanted), "{text} is denied under {filters:?}");
                continue;
            }
            allowed += 1;
            // The decision's reach must be allowed too, or a client that lost nothing would be disconnected.
            let reach = index.reach_of(&decision, &ann.id).unwrap();
            let keeps_reach = index.decide_topic(&ann, Access::Subscribe, &reach, Spelling::RoutingKey, Moment::now());
            let has_dollar_rule = filters.iter().any(|filter| filter.starts_with('$'));
            assert!(keeps_reach.allowed || spelling == Spelling::Mqtt || has_dollar_rule, "{reach}");
            assert!(may_receive(&wanted), "{text} under {filters:?}");
            // RabbitMQ matches a wildcard with any first level, but nobody can publish to one that no rule names.
            let is_delivered = |topic: &&Vec<String>| match spelling {
                Spelling::RoutingKey if anybodys.iter().any(|filter| strictly_matches(filter, topic)) => {
                    plainly_matches(&wanted, topic)
                }
                _ => strictly_matches(&wanted, topic),
            };
            for topic in topics.iter().filter(is_delivered) {
                assert!(may_receive(topic), "{text} matches {topic:?} under {filters:?}");
            }
        }
    }
    assert!((1000..9000).contains(&allowed), "{allowed}");
}

#[test]
fn a_filtered_subscription_is_taken_if_it_could_bring_anything_and_a_shared_one_only_if_all_is_allowed() {
    let topics = all_topics();
    let ann = Subject::from(&Id::unchecked("ann"));
    let at = Moment::now();
    let mut rng = Rng::with_seed(26);
    let mut refused = 0;
    for _ in 0..60 {
        let filters = random_filters(&mut rng);
        let index = index_with(&filters);
        let may = |text: &str| index.decide_topic(&ann, Access::Subscribe, text, Spelling::Mqtt, at).allowed;
        let delivered = Vec::from_iter(topics.iter().filter(|topic| may(&topic.join("/"))));
        for _ in 0..40 {
            let text = random_text(&mut rng, &["t", "t", "a", "b", "+", "+", "$d", "ann"]);
            let wanted = plain_levels(&text, Spelling::Mqtt);
            let is_taken = index.decide_filtered_subscription(&ann, &text, at).allowed;
            let brings_any = delivered.iter().any(|topic| strictly_matches(&wanted, topic));
            assert!(is_taken || !brings_any, "{text} is refused under {filters:?}");
            assert!(text.contains(['+', '#']) || is_taken == may(&text), "{text} under {filters:?}");
            assert_eq!(index.decide_filtered_subscription(&ann, &format!("$share/g/{text}"), at).allowed, may(&text));
            refused += usize::from(!is_taken);
        }
    }
    assert!((400..2000).contains(&refused), "{refused}");
}
