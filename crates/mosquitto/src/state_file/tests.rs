use std::os::unix::fs::PermissionsExt;

use tempfile::TempDir;
use thingward_engine::{Id, KeyHash};

use super::*;

const FORMAT_1: &str = include_str!("../../../../tests/data/plugin-state-1.jsonl");
const WRITTEN_AT: Moment = Moment(1_798_761_600_000);
const HOUR: Duration = Duration::from_secs(3600);
const SECOND: Duration = Duration::from_secs(1);

fn holding(folder: &TempDir, bytes: impl AsRef<[u8]>) -> StateFile {
    let path = folder.path().join("state");
    fs::write(&path, bytes).unwrap();
    StateFile { path, server: "http://authz:4466".into(), serve_stale_for: HOUR }
}

fn refusal(file: &StateFile, now: Moment) -> String {
    file.read(now).map(drop).unwrap_err()
}

#[test]
fn a_file_of_format_1_opens_whole() {
    let Restored { index, good_until } = holding(&TempDir::new().unwrap(), FORMAT_1).read(WRITTEN_AT).unwrap();
    let allows = |text: &str| index.allows(&text.parse().unwrap(), WRITTEN_AT);
    assert!(allows("pump-7#read@bob") && !allows("pump-7#write@bob"));
    assert!(index.login_ends(&Id::unchecked("pump-7"), KeyHash::new_key([0; 32]).1, WRITTEN_AT).is_ok());
    assert_eq!(good_until, WRITTEN_AT.after(HOUR + SECOND));
}

#[test]
fn a_draft_takes_effect_only_when_it_replaces_the_file_and_only_its_owner_can_read_it() {
    let folder = TempDir::new().unwrap();
    let file = holding(&folder, FORMAT_1);
    let fact = Fact::Tuple("valve-2#read@ann".parse().unwrap());
    let mut draft = file.draft(WRITTEN_AT, SECOND).unwrap();
    draft.add(Direction::Add, &fact).unwrap();
    draft.finish().unwrap();
    assert!(!file.read(WRITTEN_AT).unwrap().index.has(&fact));
    file.replace().unwrap();
    let Restored { index, good_until } = file.read(WRITTEN_AT).unwrap();
    assert_eq!((Vec::from_iter(index.facts()), good_until), (vec![fact], WRITTEN_AT.after(SECOND)));
    assert_eq!(fs::metadata(&file.path).unwrap().permissions().mode() & 0o777, 0o600);
}

#[test]
fn a_file_that_is_cut_or_changed_at_any_byte_or_has_more_at_its_end_is_refused() {
    let folder = TempDir::new().unwrap();
    for position in 0..FORMAT_1.len() {
        assert!(holding(&folder, &FORMAT_1[..position]).read(WRITTEN_AT).is_err(), "cut at {position}");
        let mut changed = FORMAT_1.as_bytes().to_vec();
        changed[position] ^= 1;
        assert!(holding(&folder, changed).read(WRITTEN_AT).is_err(), "changed at {position}");
    }
    assert_eq!(refusal(&holding(&folder, FORMAT_1.repeat(2)), WRITTEN_AT), DAMAGED);
}

#[test]
fn a_file_for_another_time_server_or_release_is_refused_with_the_reason() {
    let folder = TempDir::new().unwrap();
    let file = holding(&folder, FORMAT_1);
    assert!(refusal(&file, WRITTEN_AT.before(SECOND)).starts_with("it is from the future"));
    assert!(refusal(&file, WRITTEN_AT.after(HOUR + SECOND)).starts_with("it is too old"));
    let elsewhere = StateFile { server: "http://other:4466".into(), ..file };
    assert_eq!(refusal(&elsewhere, WRITTEN_AT), "it was made for the server \"http://authz:4466\"");
    assert_eq!(refusal(&holding(&folder, "{\"thingwardState\":2}\n"), WRITTEN_AT), "a later release wrote it");
}
