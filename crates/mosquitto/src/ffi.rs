//! Implements version 5 of Mosquitto's plugin interface, for 2.0 and 2.1. It links to nothing that only 2.1 has.
//!
//! Mosquitto makes every call on its one thread, and the pointers that it passes are valid until the call returns.
//!
//! Unit tests do not export the entry points, so that they link without the broker's functions.

mod header;
#[cfg(test)]
mod tests;

use std::{
    cell::RefCell,
    ffi::{CStr, CString, c_char, c_int, c_void},
    panic::{AssertUnwindSafe, catch_unwind},
    ptr, slice,
    sync::LazyLock,
};

use header::*;

use crate::{
    plugin::{
        Plugin,
        event::{Answer, Chore, Client, Message},
    },
    replica::Severity,
};

type Callback = extern "C" fn(c_int, *const c_void, *mut c_void) -> c_int;

unsafe extern "C" {
    fn mosquitto_callback_register(
        id: *mut c_void,
        event: c_int,
        callback: Callback,
        topic: *const c_void,
        data: *mut c_void,
    ) -> c_int;
    fn mosquitto_callback_unregister(id: *mut c_void, event: c_int, callback: Callback, topic: *const c_void) -> c_int;
    fn mosquitto_client_id(client: *const c_void) -> *const c_char;
    fn mosquitto_client_username(client: *const c_void) -> *const c_char;
    fn mosquitto_client_address(client: *const c_void) -> *const c_char;
    fn mosquitto_client_clean_session(client: *const c_void) -> bool;
    fn mosquitto_client_protocol_version(client: *const c_void) -> c_int;
    fn mosquitto_client_sub_count(client: *const c_void) -> c_int;
    fn mosquitto_kick_client_by_clientid(id: *const c_char, with_will: bool) -> c_int;
    fn mosquitto_kick_client_by_username(name: *const c_char, with_will: bool) -> c_int;
    fn mosquitto_log_printf(level: c_int, format: *const c_char, ...);
    fn mosquitto_broker_publish_copy(
        client_id: *const c_char,
        topic: *const c_char,
        size: c_int,
        payload: *const u8,
        qos: c_int,
        retain: bool,
        properties: *mut c_void,
    ) -> c_int;
    fn signal(number: c_int, handler: usize) -> usize;
    fn dlsym(library: *mut c_void, name: *const c_char) -> *mut c_void;
}

/// The events that the plugin handles. When a client leaves its session behind, 2.1 sends `CLIENT_OFFLINE` where 2.0 sends
/// `DISCONNECT`.
fn events() -> impl Iterator<Item = c_int> {
    [RELOAD, ACL_CHECK, BASIC_AUTH, MESSAGE, TICK, DISCONNECT]
        .into_iter()
        .chain((!is_version_2_0()).then_some(CLIENT_OFFLINE))
}

/// The data that Mosquitto passes to each callback. A kick calls back into the plugin, so the plugin is never borrowed
/// across a call to the broker.
struct Instance {
    id: *mut c_void,
    plugin: RefCell<Plugin>,
}

#[cfg_attr(not(test), unsafe(no_mangle))]
extern "C" fn mosquitto_plugin_version(count: c_int, versions: *const c_int) -> c_int {
    // SAFETY: the broker passes `count` versions.
    if unsafe { items(versions, count as usize) }.contains(&VERSION) { VERSION } else { -1 }
}

#[cfg_attr(not(test), unsafe(no_mangle))]
extern "C" fn mosquitto_plugin_init(
    id: *mut c_void,
    data: *mut *mut c_void,
    lines: *const Setting,
    count: c_int,
) -> c_int {
    // SAFETY: the broker passes `count` settings, each with two C strings.
    let lines = unsafe {
        let owned = |pointer| text(pointer).unwrap_or_default().to_owned();
        Vec::from_iter(items(lines, count as usize).iter().map(|line| (owned(line.name), owned(line.value))))
    };
    // The broker does the same, but only after the follower has started. A sidecar that reset its connection in between
    // would kill the broker.
    // SAFETY: it sets no handler of ours.
    unsafe { signal(SIGPIPE, SIG_IGN) };
    let plugin = match catch_unwind(|| Plugin::start(&lines)).unwrap_or_else(|_| Err("it could not start".into())) {
        Ok(plugin) => RefCell::new(plugin),
        Err(why) => {
            log(Severity::Error, &why);
            return FAILED;
        }
    };
    let instance = Box::into_raw(Box::new(Instance { id, plugin })).cast();
    // SAFETY: `data` is ours to set, and the instance lasts until the cleanup has removed these callbacks.
    unsafe {
        *data = instance;
        let register = |event| mosquitto_callback_register(id, event, on_event, ptr::null(), instance);
        events().map(register).find(|&code| code != SUCCESS).unwrap_or(SUCCESS)
    }
}

#[cfg_attr(not(test), unsafe(no_mangle))]
extern "C" fn mosquitto_plugin_cleanup(data: *mut c_void, _: *const Setting, _: c_int) -> c_int {
    if !data.is_null() {
        // SAFETY: `data` is the box from `mosquitto_plugin_init`, and no callback is left to use it afterwards.
        let instance = unsafe {
            let instance = Box::from_raw(data.cast::<Instance>());
            for event in events() {
                mosquitto_callback_unregister(instance.id, event, on_event, ptr::null());
            }
            instance
        };
        let _ = catch_unwind(AssertUnwindSafe(|| drop(instance)));
    }
    SUCCESS
}

extern "C" fn on_event(event: c_int, details: *const c_void, data: *mut c_void) -> c_int {
    // SAFETY: `data` is what we registered, and `details` is the struct of that event.
    let answer = catch_unwind(|| unsafe { dispatch(&(*data.cast::<Instance>()).plugin, event, details) });
    // SAFETY: as above.
    let is_delivery = event == ACL_CHECK && unsafe { (*details.cast::<AclEvent>()).access } == READ;
    return_code(event, is_delivery, answer.unwrap_or(Answer::Close))
}

/// Translates the plugin's answer into the code that Mosquitto expects for that event.
fn return_code(event: c_int, is_delivery: bool, answer: Answer) -> c_int {
    match event {
        ACL_CHECK => match answer {
            Answer::Allow => SUCCESS,
            Answer::Defer => DEFER,
            Answer::Deny => ACL_DENIED,
            Answer::Close if is_delivery => ACL_DENIED,
            Answer::Close => FAILED,
        },
        BASIC_AUTH => match answer {
            Answer::Allow => SUCCESS,
            Answer::Defer => DEFER,
            Answer::Deny => LOGIN_DENIED,
            Answer::Close => FAILED,
        },
        MESSAGE => match answer {
            Answer::Allow | Answer::Defer => SUCCESS,
            Answer::Deny | Answer::Close => FAILED,
        },
        // Mosquitto 2.0 reloads the next plugin only after `DEFER`, but 2.1 takes `DEFER` for an error.
        RELOAD if is_version_2_0() => DEFER,
        _ => SUCCESS,
    }
}

fn is_version_2_0() -> bool {
    static IS_2_0: LazyLock<bool> = LazyLock::new(|| {
        // SAFETY: null stands for the whole program, and the name is a C string.
        unsafe { dlsym(ptr::null_mut(), c"mosquitto_plugin_set_info".as_ptr()) }.is_null()
    });
    *IS_2_0
}

/// Passes an event to the plugin. `details` must point to the struct of that event.
unsafe fn dispatch(plugin: &RefCell<Plugin>, event: c_int, details: *const c_void) -> Answer {
    match event {
        ACL_CHECK => {
            // SAFETY: the caller guarantees the struct, and the payload has `size` bytes.
            let (client, message, access) = unsafe {
                let event = &*details.cast::<AclEvent>();
                let topic = text(event.topic).unwrap_or_default();
                let payload = items(event.payload, event.size as usize);
                let message = Message { topic, payload, qos: event.qos, is_retained: event.is_retained };
                (client_in(details), message, event.access)
            };
            let mut plugin = plugin.borrow_mut();
            return match access {
                READ => plugin.deliver(&client, &message),
                WRITE => plugin.publish(&client, &message),
                SUBSCRIBE => plugin.subscribe(&client, message.topic),
                UNSUBSCRIBE => plugin.unsubscribe(&client, message.topic),
                _ => Answer::Deny,
            };
        }
        MESSAGE => {
            // SAFETY: the caller guarantees the struct, and the payload has `size` bytes.
            let (client, message) = unsafe {
                let event = &*details.cast::<MessageEvent>();
                let topic = text(event.topic).unwrap_or_default();
                let payload = items(event.payload, event.size as usize);
                (client_in(details), Message { topic, payload, qos: event.qos, is_retained: event.is_retained })
            };
            return plugin.borrow_mut().accept(&client, &message);
        }
        BASIC_AUTH => {
            // SAFETY: the caller guarantees the struct.
            let (client, password) = unsafe { (client_in(details), text((*details.cast::<LoginEvent>()).password)) };
            let chore = plugin.borrow_mut().before_login(&client);
            chore.into_iter().for_each(|chore| carry_out(plugin, chore));
            return plugin.borrow_mut().log_in(&client, password);
        }
        // SAFETY: the caller guarantees the struct.
        DISCONNECT | CLIENT_OFFLINE => plugin.borrow_mut().disconnected(&unsafe { client_in(details) }),
        RELOAD => plugin.borrow_mut().reloaded(),
        TICK => {
            let chores = plugin.borrow_mut().tick();
            chores.into_iter().for_each(|chore| carry_out(plugin, chore));
            let last_chores = plugin.borrow_mut().chores_done();
            last_chores.into_iter().for_each(|chore| carry_out(plugin, chore));
            log_notices(plugin);
            if !is_version_2_0() {
                // SAFETY: the caller guarantees the struct, which is ours to change.
                ask_for_next_tick(unsafe { &mut *details.cast::<TickEvent>().cast_mut() });
            }
        }
        _ => {}
    }
    Answer::Defer
}

/// Has 2.1 tick as 2.0 does: at each turn of its loop, and ten times a second when it is idle.
///
/// Left alone, an idle 2.1 sleeps for seconds. `next_ms` ends the sleep, but also skips the ticks until `now` plus that
/// much, and a turn with no tick forgets the timer. So `now` is set back.
fn ask_for_next_tick(tick: &mut TickEvent) {
    tick.next_ms = 100;
    tick.now_s -= 1;
}

fn carry_out(plugin: &RefCell<Plugin>, chore: Chore) {
    if !plugin.borrow().is_due(&chore) {
        return;
    }
    // SAFETY: each string and payload outlives its call, and the broker copies what it keeps.
    let code = unsafe {
        match &chore {
            Chore::Kick(client_id) => mosquitto_kick_client_by_clientid(c_text(client_id).as_ptr(), false),
            // If told to skip the will, Mosquitto would disconnect an offline session again, and list it twice for
            // expiry.
            Chore::Probe(client_id) => mosquitto_kick_client_by_clientid(c_text(client_id).as_ptr(), true),
            Chore::KickUser(user) => mosquitto_kick_client_by_username(c_text(user.as_str()).as_ptr(), false),
            Chore::Send { client_id, message } => mosquitto_broker_publish_copy(
                client_id.as_deref().map(c_text).as_ref().map_or(ptr::null(), |id| id.as_ptr()),
                c_text(&message.topic).as_ptr(),
                message.payload.len() as c_int,
                message.payload.as_ptr(),
                message.qos.into(),
                message.is_retained,
                ptr::null_mut(),
            ),
        }
    };
    if let (Chore::Kick(client_id) | Chore::Probe(client_id), NOT_FOUND) = (&chore, code) {
        plugin.borrow_mut().session_is_gone(client_id);
    }
}

fn log_notices(plugin: &RefCell<Plugin>) {
    let notices = plugin.borrow().take_notices();
    notices.iter().for_each(|notice| log(notice.severity, &notice.text));
}

fn log(severity: Severity, line: &str) {
    let level = match severity {
        Severity::Notice => 2,
        Severity::Warning => 4,
        Severity::Error => 8,
    };
    // SAFETY: the format takes one C string.
    unsafe { mosquitto_log_printf(level, c"thingward: %s".as_ptr(), c_text(line).as_ptr()) }
}

/// Reads the client of an event. `details` must point to a struct that begins with a `ClientEvent`.
unsafe fn client_in<'a>(details: *const c_void) -> Client<'a> {
    // SAFETY: the caller guarantees the struct. The functions that return strings return the client's own, or null.
    unsafe {
        let client = (*details.cast::<ClientEvent>()).client;
        Client {
            id: text(mosquitto_client_id(client)).unwrap_or_default(),
            user: text(mosquitto_client_username(client)),
            connection: client.addr(),
            has_address: !mosquitto_client_address(client).is_null(),
            is_clean: mosquitto_client_clean_session(client),
            is_mqtt_5: mosquitto_client_protocol_version(client) == 5,
            has_subscribed: mosquitto_client_sub_count(client) > 0,
        }
    }
}

/// Borrows a C string. Returns `None` if the pointer is null or the string is not UTF-8.
unsafe fn text<'a>(pointer: *const c_char) -> Option<&'a str> {
    // SAFETY: the caller gives a C string.
    if pointer.is_null() { None } else { unsafe { CStr::from_ptr(pointer) }.to_str().ok() }
}

unsafe fn items<'a, T>(first: *const T, count: usize) -> &'a [T] {
    // SAFETY: the caller gives `count` items.
    if first.is_null() { &[] } else { unsafe { slice::from_raw_parts(first, count) } }
}

fn c_text(text: &str) -> CString {
    CString::new(text).unwrap_or_default()
}
