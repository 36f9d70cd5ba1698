//! Task records, and the checksummed envelope that every JSON record is stored in.

use std::collections::BTreeMap;

use graunt_base::error::{Attempt, ErrorKind, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::{Digest, Stored};

const FORMAT: u32 = 1;
/// Followed by a method's name, it names an ingredient.
const REVISION: &str = "revision ";

/// Everything a task's result depends on, by name. It gives both the key and, set beside another
/// recipe, the reason why the key changed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Recipe(BTreeMap<String, String>);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TaskRecord {
    pub recipe: Recipe,
    pub output: Stored,
    /// Keys of the parts that the task joined.
    pub parts: Vec<Digest>,
    /// The task's own warnings and those of its parts.
    pub warnings: Vec<String>,
    pub seconds: f64,
    /// The run that was told to compute it again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub forced_by: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub program: Option<Box<Program>>,
}

/// The interpreter or other program that a task ran. It is in no key.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Program {
    /// Where it was found. For Python, this decides the environment.
    pub path: String,
    /// The file that its links lead to.
    pub resolved: String,
    /// Absent if the file may be run but not read.
    pub blake3: Option<Digest>,
}

/// Names one result of a task. A task has several if it was computed again and came out different.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct RecordId {
    pub key: Digest,
    /// The identity of its outputs.
    pub result: Digest,
}

impl TaskRecord {
    pub fn id(&self) -> RecordId {
        RecordId { key: self.recipe.key(), result: self.output.identity() }
    }
}

impl Recipe {
    pub fn with(mut self, name: impl Into<String>, value: impl ToString) -> Self {
        self.0.insert(name.into(), value.to_string());
        self
    }

    /// Adds each field of an options struct, as JSON.
    pub fn with_options(mut self, options: &impl Serialize) -> Self {
        let options = serde_json::to_value(options).expect("options are plain data");
        for (name, value) in options.as_object().expect("options are a struct") {
            self = self.with(format!("option {name}"), value);
        }
        self
    }

    /// Adds all of another recipe, with a prefix to its names.
    pub fn with_inner(self, prefix: &str, inner: &Recipe) -> Self {
        inner.0.iter().fold(self, |all, (name, value)| all.with(format!("{prefix}{name}"), value))
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    /// Revision 1 is left out, as it was in the keys of release 1.
    pub fn with_revision(self, method: &str, revision: u32) -> Self {
        if revision == 1 { self } else { self.with(format!("{REVISION}{method}"), revision) }
    }

    pub fn revision(&self, method: &str) -> u32 {
        self.get(&format!("{REVISION}{method}"))
            .and_then(|revision| revision.parse().ok())
            .unwrap_or(1)
    }

    /// Leaves out the ingredients with these names.
    pub fn without(&self, is_unwanted: impl Fn(&str) -> bool) -> Recipe {
        let kept = self.0.iter().filter(|(name, _)| !is_unwanted(name));
        Recipe(kept.map(|(name, value)| (name.clone(), value.clone())).collect())
    }

    pub fn without_inputs(&self) -> Recipe {
        self.without(|name| name.starts_with("input ") || name == "the sequence of inputs")
    }

    pub fn without_revisions(&self) -> Recipe {
        self.without(|name| name.starts_with(REVISION))
    }

    pub fn ingredients(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    pub fn key(&self) -> Digest {
        Digest::of_pairs("graunt task 1", &self.0)
    }

    /// How this recipe differs from an earlier one, a phrase per ingredient. Revisions are left to
    /// [`crate::Revisions`], which can say what they corrected.
    pub fn changes_since(&self, earlier: &Recipe) -> Vec<String> {
        let (later, earlier) = (self.without_revisions(), earlier.without_revisions());
        let is_hash =
            |value: &str| value.len() == 64 && value.bytes().all(|b| b.is_ascii_hexdigit());
        let changed = later.0.iter().filter_map(|(name, now)| match earlier.0.get(name) {
            Some(before) if before == now => None,
            Some(_) if is_hash(now) => Some(format!("{name} changed")),
            Some(before) => Some(format!("{name}: {before} → {now}")),
            None => Some(format!("{name} is new")),
        });
        let gone = earlier.0.keys().filter(|name| !later.0.contains_key(*name));
        changed.chain(gone.map(|name| format!("{name} is gone"))).collect()
    }
}

fn envelope(format: u32, body: &str) -> String {
    let digest = Digest::of(body.as_bytes());
    format!("{{\"format\": {format}, \"blake3\": \"{digest}\", \"record\": {body}}}\n")
}

pub fn seal(record: &impl Serialize) -> Result<String> {
    Ok(envelope(FORMAT, &serde_json::to_string_pretty(record).or_fail("cannot write a record")?))
}

#[derive(Deserialize)]
struct Envelope<'a> {
    format: u32,
    #[serde(borrow)]
    record: &'a RawValue,
}

/// Such a record is no damage, though this version cannot read it.
pub fn is_of_later_format(bytes: &[u8]) -> bool {
    serde_json::from_slice::<Envelope>(bytes).is_ok_and(|envelope| envelope.format > FORMAT)
}

pub fn unseal<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    checked(bytes).map_err(|error| error.of_kind(ErrorKind::Damaged))
}

fn checked<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let Envelope { format, record } =
        serde_json::from_slice(bytes).or_fail("it is not a record")?;
    ensure!(format == FORMAT, "it has format {format}, and this graunt reads format {FORMAT}");
    ensure!(envelope(format, record.get()).as_bytes() == bytes, "its bytes do not match its hash");
    serde_json::from_str(record.get()).or_fail("it is not a record")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_flipped_bit_is_noticed() {
        let recipe = Recipe::default().with("uses", "fit").with("option members", 4);
        let sealed = seal(&recipe).unwrap().into_bytes();
        assert_eq!(unseal::<Recipe>(&sealed).unwrap(), recipe);
        for position in 0..sealed.len() * 8 {
            let mut damaged = sealed.clone();
            damaged[position / 8] ^= 1 << (position % 8);
            assert!(unseal::<Recipe>(&damaged).is_err(), "bit {position}");
        }
    }

    #[test]
    fn a_recipe_explains_its_change() {
        let before =
            Recipe::default().with("option members", 4).with("input data", Digest::of(b"a"));
        let after =
            Recipe::default().with("option members", 5).with("input data", Digest::of(b"b"));
        assert_ne!(before.key(), after.key());
        assert_eq!(after.changes_since(&before), ["input data changed", "option members: 4 → 5"]);
    }
}
