use super::*;

const ANSWERS: [Answer; 4] = [Answer::Allow, Answer::Defer, Answer::Deny, Answer::Close];

fn codes(event: c_int, is_delivery: bool) -> [c_int; 4] {
    ANSWERS.map(|answer| return_code(event, is_delivery, answer))
}

#[test]
fn an_acl_check_succeeds_only_if_it_is_allowed() {
    assert_eq!(codes(ACL_CHECK, false), [SUCCESS, DEFER, ACL_DENIED, FAILED]);
}

#[test]
fn a_delivery_is_denied_instead_of_failing() {
    assert_eq!(codes(ACL_CHECK, true), [SUCCESS, DEFER, ACL_DENIED, ACL_DENIED]);
}

#[test]
fn a_login_skips_the_password_check_only_if_it_is_allowed() {
    assert_eq!(codes(BASIC_AUTH, false), [SUCCESS, DEFER, LOGIN_DENIED, FAILED]);
}

#[test]
fn a_message_that_is_not_accepted_fails() {
    assert_eq!(codes(MESSAGE, false), [SUCCESS, SUCCESS, FAILED, FAILED]);
}
