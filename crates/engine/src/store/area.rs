//! The folders of a cache, and the names that graunt gives to files in them. A cache may share its folder with the
//! user's own files, so upkeep sees no file with another name.

use super::Digest;

/// The lease of a collection.
pub(super) const COLLECTING: &str = "collecting";

#[derive(Clone, Copy, PartialEq)]
pub enum Area {
    Objects,
    Tasks,
    Packs,
    Runs,
    Frames,
    Journals,
    Leases,
    Checkpoints,
    Jobs,
    Logs,
    Damaged,
    Scratch,
}

/// In a `form`, `9` stands for a digit, `f` for a hexadecimal one and `?` for a letter or digit.
fn has_form(name: &str, form: &str) -> bool {
    let fits = |(byte, wanted): (u8, u8)| match wanted {
        b'9' => byte.is_ascii_digit(),
        b'f' => byte.is_ascii_hexdigit(),
        b'?' => byte.is_ascii_alphanumeric(),
        _ => byte == wanted,
    };
    name.len() == form.len() && name.bytes().zip(form.bytes()).all(fits)
}

fn is_hash(name: &str) -> bool {
    Digest::from_hex(name).is_some()
}

fn is_run(name: &str) -> bool {
    has_form(name, "99999999T999999.999Z-ffffff")
}

fn is_array(name: &str) -> bool {
    let parts = name.strip_prefix("graunt-").and_then(|rest| rest.rsplit_once('-'));
    parts.is_some_and(|(run, number)| is_run(run) && number.parse::<usize>().is_ok())
}

fn is_task_record(name: &str) -> bool {
    name.strip_suffix(".json").is_some_and(|stem| stem.splitn(2, '.').all(is_hash))
}

fn is_pack(name: &str) -> bool {
    name.strip_suffix(".pack").is_some_and(is_hash)
}

fn is_run_record(name: &str) -> bool {
    name.strip_suffix(".json").is_some_and(is_run)
}

fn is_frame(name: &str) -> bool {
    name.rsplit_once('-').is_some_and(|(_, end)| has_form(end, "ffffffffffffffff.parquet"))
}

fn is_of_a_batch(name: &str) -> bool {
    let is_of_a_job = |(job, end): (&str, &str)| {
        job.parse::<usize>().is_ok() && ["log", "done", "saved"].contains(&end)
    };
    ["batch.json", "job.sh", "clusters"].contains(&name)
        || name.split_once('.').is_some_and(is_of_a_job)
}

impl Area {
    pub const ALL: [Area; 12] = [
        Area::Objects,
        Area::Tasks,
        Area::Packs,
        Area::Runs,
        Area::Frames,
        Area::Journals,
        Area::Leases,
        Area::Checkpoints,
        Area::Jobs,
        Area::Logs,
        Area::Damaged,
        Area::Scratch,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Area::Objects => "objects",
            Area::Tasks => "tasks",
            Area::Packs => "packs",
            Area::Runs => "runs",
            Area::Frames => "frames",
            Area::Journals => "journals",
            Area::Leases => "leases",
            Area::Checkpoints => "checkpoints",
            Area::Jobs => "jobs",
            Area::Logs => "logs",
            Area::Damaged => "damaged",
            Area::Scratch => "tmp",
        }
    }

    /// Whether graunt makes a folder with this path below the area.
    pub(super) fn has_folder(self, path: &[&str]) -> bool {
        match (self, path) {
            (Area::Objects | Area::Tasks, [prefix]) => has_form(prefix, "ff"),
            (Area::Jobs, [array] | [array, "pipeline"]) => is_array(array),
            _ => false,
        }
    }

    /// Whether it makes a file with this path, given that it makes the file's folder.
    pub(super) fn has_file(self, path: &[&str]) -> bool {
        match (self, path) {
            (Area::Objects, [prefix, name]) => name.starts_with(prefix) && is_hash(name),
            (Area::Tasks, [prefix, name]) => name.starts_with(prefix) && is_task_record(name),
            (Area::Packs, [name]) => is_pack(name),
            (Area::Runs, [name]) => is_run_record(name),
            (Area::Frames, [name]) => is_frame(name),
            (Area::Journals, [name]) => is_run(name),
            (Area::Leases, [name]) => {
                is_hash(name) || is_run(name) || is_array(name) || *name == COLLECTING
            }
            (Area::Checkpoints, [name]) => name.strip_suffix(".checkpoint").is_some_and(is_hash),
            (Area::Jobs, [_, name]) => is_of_a_batch(name),
            (Area::Jobs, [_, _, _]) => true,
            (Area::Logs, [name]) => has_form(name, "ffffffffffffffff.log"),
            (Area::Damaged, [name]) => {
                is_hash(name) || is_task_record(name) || is_run_record(name) || is_pack(name)
            }
            (Area::Scratch, [name]) => has_form(name, ".tmp??????"),
            _ => false,
        }
    }
}
