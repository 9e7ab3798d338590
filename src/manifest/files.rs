//! Finds files, and reads them as text.

use std::{
    fs,
    io::{self, Read},
    path::{Path, PathBuf},
    sync::Arc,
};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use walkdir::{DirEntry, WalkDir};

use super::{Diagnostic, File, Place, diagnostic::Position};

impl File {
    /// Refuses a file that could not be decoded whole.
    pub fn intact(self: &Arc<Self>) -> Result<(), Diagnostic> {
        let Some(line) = self.damaged_line else { return Ok(()) };
        Err(Place::new(self, Position { line, column: 0 }).report("this is not UTF-8 or UTF-16: save it as UTF-8"))
    }
}

/// The path itself, or the YAML and JSON files at any depth under it.
pub fn find(path: &Path, errors: &mut Vec<Diagnostic>) -> Vec<PathBuf> {
    if !path.is_dir() {
        return vec![path.into()];
    }
    let is_manifest = |path: &Path| {
        path.extension().is_some_and(|it| ["yaml", "yml", "json"].iter().any(|known| it.eq_ignore_ascii_case(known)))
    };
    // Hidden entries are editors' and Git's own, or the copies behind a mounted ConfigMap's links.
    let visible = |entry: &DirEntry| entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".");
    let mut files = Vec::new();
    for entry in WalkDir::new(path).follow_links(true).into_iter().filter_entry(visible) {
        match entry {
            Ok(entry) if entry.file_type().is_file() && is_manifest(entry.path()) => files.push(entry.into_path()),
            Ok(_) => {}
            Err(error) => {
                let at = error.path().unwrap_or(path);
                let hidden = at != path && at.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
                if let Some(cause) = error.io_error().filter(|_| !hidden && (is_manifest(at) || at.is_dir())) {
                    errors.push(Diagnostic::about(at, format!("cannot be read: {cause}")));
                }
            }
        }
    }
    files.sort();
    files
}

/// Reads a file, or standard input for `-`, of at most `limit_mib`, in UTF-8 or UTF-16.
pub fn read(path: &Path, limit_mib: u64) -> Result<File, Diagnostic> {
    Ok(decode(path, &read_bytes(path, limit_mib)?, UTF_8))
}

/// As `read`, but what is not UTF-8 is taken for Windows-1252, in which Excel saves a CSV file.
pub fn read_spreadsheet(path: &Path, limit_mib: u64) -> Result<File, Diagnostic> {
    let bytes = read_bytes(path, limit_mib)?;
    let unmarked = if str::from_utf8(&bytes).is_ok() { UTF_8 } else { WINDOWS_1252 };
    Ok(decode(path, &bytes, unmarked))
}

fn read_bytes(path: &Path, limit_mib: u64) -> Result<Vec<u8>, Diagnostic> {
    let (limit, mut bytes) = (limit_mib << 20, Vec::new());
    let size = match fs::metadata(path) {
        _ if path.as_os_str() == "-" => io::stdin().take(limit + 1).read_to_end(&mut bytes).map(|size| size as u64),
        Ok(metadata) if metadata.len() > limit => Ok(metadata.len()),
        _ => fs::File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes)).map(|size| size as u64),
    };
    if size.map_err(|error| Diagnostic::about(path, format!("cannot be read: {error}")))? > limit {
        return Err(Diagnostic::about(path, format!("is larger than the limit of {limit_mib} MiB: split it")));
    }
    Ok(bytes)
}

/// `unmarked` is the encoding of a file that shows no sign of another.
fn decode(path: &Path, bytes: &[u8], unmarked: &'static Encoding) -> File {
    let encoding = match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, _)), _) => encoding,
        (None, [1..=255, 0, ..]) => UTF_16LE,
        (None, [0, 1..=255, ..]) => UTF_16BE,
        _ => unmarked,
    };
    let (text, damaged) = encoding.decode_with_bom_removal(bytes);
    let mut text = text.into_owned();
    // Files that were joined end to end keep their byte-order marks.
    for (odd, plain) in [("\r\n", "\n"), ("\r", "\n"), ("\n\u{feff}", "\n")] {
        if text.contains(odd) {
            text = text.replace(odd, plain);
        }
    }
    let damage = text.find('\u{fffd}').filter(|_| damaged).or_else(|| text.find('\0'));
    let mut file = File::new(path, text);
    file.is_encoding_guessed = encoding == WINDOWS_1252;
    file.damaged_line = damage.map(|at| file.text[..at].matches('\n').count() as u32 + 1);
    file
}
