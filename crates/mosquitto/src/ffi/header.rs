//! The constants and structs of Mosquitto's headers and of libc's. The structs declare only their first fields, so the
//! plugin reads them but never creates one.

use std::ffi::{c_char, c_int, c_long, c_void};

pub const VERSION: c_int = 5;

pub const RELOAD: c_int = 1;
pub const ACL_CHECK: c_int = 2;
pub const BASIC_AUTH: c_int = 3;
pub const MESSAGE: c_int = 7;
pub const TICK: c_int = 9;
pub const DISCONNECT: c_int = 10;
pub const CLIENT_OFFLINE: c_int = 28;

pub const READ: c_int = 1;
pub const WRITE: c_int = 2;
pub const SUBSCRIBE: c_int = 4;
pub const UNSUBSCRIBE: c_int = 8;

pub const SUCCESS: c_int = 0;
pub const NOT_FOUND: c_int = 6;
pub const LOGIN_DENIED: c_int = 11;
pub const ACL_DENIED: c_int = 12;
pub const FAILED: c_int = 13;
pub const DEFER: c_int = 17;

pub const SIGPIPE: c_int = 13;
pub const SIG_IGN: usize = 1;

#[repr(C)]
pub struct Setting {
    pub name: *const c_char,
    pub value: *const c_char,
}

/// The first fields of each event that is about a client, including logins and disconnections.
#[repr(C)]
pub struct ClientEvent {
    pub reserved: *mut c_void,
    pub client: *const c_void,
}

/// This is how 2.1 has it. The plugin does not touch that of 2.0.
#[repr(C)]
pub struct TickEvent {
    pub reserved: *mut c_void,
    pub now_ns: c_long,
    pub next_ms: c_long,
    pub now_s: c_long,
}

#[repr(C)]
pub struct LoginEvent {
    pub head: ClientEvent,
    pub user: *const c_char,
    pub password: *const c_char,
}

#[repr(C)]
pub struct AclEvent {
    pub head: ClientEvent,
    pub topic: *const c_char,
    pub payload: *const u8,
    pub properties: *mut c_void,
    pub access: c_int,
    pub size: u32,
    pub qos: u8,
    pub is_retained: bool,
}

#[repr(C)]
pub struct MessageEvent {
    pub head: ClientEvent,
    pub topic: *const c_char,
    pub payload: *const u8,
    pub properties: *mut c_void,
    pub reason: *const c_char,
    pub size: u32,
    pub qos: u8,
    pub reason_code: u8,
    pub is_retained: bool,
}
