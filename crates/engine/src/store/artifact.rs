//! What tasks produce: tables, bytes, and bundles of either.

use std::any::Any;
use std::sync::Arc;

use bytes::Bytes;
use graunt_base::error::{Attempt, Result};
use graunt_base::table::Table;
use indexmap::IndexMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Digest, Draws, Store};

/// A result on its way into the store.
pub enum Artifact {
    Table(Table),
    Bytes(Vec<u8>),
    Bundle(IndexMap<String, Artifact>),
    /// Something already stored, passed on without being read.
    Kept(Stored),
}

/// Where a result lies in the store. An `object` is named by the hash of its bytes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Stored {
    Table { values: Digest, object: Digest },
    Bytes { object: Digest },
    Bundle(IndexMap<String, Stored>),
}

/// A stored result, read only when asked for.
#[derive(Clone, Copy)]
pub struct Handle<'a> {
    store: &'a Store,
    stored: &'a Stored,
}

/// The identity of a result, and what was made of it if it was asked for twice running.
pub(super) type Decoded = Option<(Digest, Option<Arc<dyn Any + Send + Sync>>)>;

impl Artifact {
    pub fn bundle<N: Into<String>>(pieces: impl IntoIterator<Item = (N, Artifact)>) -> Self {
        Artifact::Bundle(pieces.into_iter().map(|(name, piece)| (name.into(), piece)).collect())
    }

    pub fn json(value: &impl Serialize) -> Result<Self> {
        serde_json::to_vec(value).map(Artifact::Bytes).or_fail("cannot write JSON")
    }
}

impl From<Table> for Artifact {
    fn from(table: Table) -> Self {
        Artifact::Table(table)
    }
}

impl From<Handle<'_>> for Artifact {
    fn from(handle: Handle<'_>) -> Self {
        Artifact::Kept(handle.stored.clone())
    }
}

impl Stored {
    /// What keys are made of. It does not depend on how a table was encoded.
    pub fn identity(&self) -> Digest {
        match self {
            Stored::Table { values, .. } => *values,
            Stored::Bytes { object } => *object,
            Stored::Bundle(pieces) => Stored::identity_of_bundle(
                pieces.iter().map(|(name, piece)| (name, piece.identity())),
            ),
        }
    }

    /// From the name and the identity of each piece.
    pub fn identity_of_bundle<'a>(pieces: impl Iterator<Item = (&'a String, Digest)>) -> Digest {
        Digest::of_pairs(
            "graunt bundle 1",
            pieces.map(|(name, identity)| (name, identity.to_string())),
        )
    }

    /// Its tables and files, each with its object.
    pub fn leaves(&self) -> Vec<(Digest, &Stored)> {
        match self {
            Stored::Table { object, .. } | Stored::Bytes { object } => vec![(*object, self)],
            Stored::Bundle(pieces) => pieces.values().flat_map(Stored::leaves).collect(),
        }
    }

    pub fn objects(&self) -> impl Iterator<Item = Digest> {
        self.leaves().into_iter().map(|(object, _)| object)
    }
}

impl Store {
    pub fn put(&self, artifact: Artifact) -> Result<Stored> {
        Ok(match artifact {
            Artifact::Table(table) => {
                let object = self.put_object(table.to_parquet()?)?;
                Stored::Table { values: table.identity().into(), object }
            }
            Artifact::Bytes(bytes) => Stored::Bytes { object: self.put_object(bytes)? },
            Artifact::Bundle(pieces) => {
                let pieces = pieces.into_iter().map(|(name, piece)| Ok((name, self.put(piece)?)));
                Stored::Bundle(pieces.collect::<Result<_>>()?)
            }
            Artifact::Kept(stored) => stored,
        })
    }

    pub fn open<'a>(&'a self, stored: &'a Stored) -> Handle<'a> {
        Handle { store: self, stored }
    }
}

impl<'a> Handle<'a> {
    pub fn identity(self) -> Digest {
        self.stored.identity()
    }

    pub fn stored(self) -> &'a Stored {
        self.stored
    }

    /// Reads all of it, to be put into another store.
    pub fn copied(self) -> Result<Artifact> {
        Ok(match self.stored {
            Stored::Table { .. } => self.table()?.into(),
            Stored::Bytes { .. } => Artifact::Bytes(self.bytes()?.into()),
            Stored::Bundle(_) => {
                let pieces = self.pieces().map(|(name, piece)| Ok((name, piece.copied()?)));
                Artifact::bundle(pieces.collect::<Result<Vec<_>>>()?)
            }
        })
    }

    /// A bundle of tables reads as one, so a large table can be made of parts without a copy.
    pub fn table(self) -> Result<Table> {
        if let Some(draws) = Draws::open(self)? {
            return draws.table();
        }
        match self.stored {
            Stored::Table { object, .. } => Table::from_parquet(self.store.object(*object)?),
            Stored::Bundle(_) => Table::stack(
                &self.pieces().map(|(_, piece)| piece.table()).collect::<Result<Vec<_>>>()?,
            ),
            Stored::Bytes { .. } => bail!("the stored result is not a table"),
        }
    }

    /// The rows of [`Handle::table`] a slice at a time, each with the columns of its own piece.
    pub fn slices(self) -> Box<dyn Iterator<Item = Result<Table>> + 'a> {
        match self.stored {
            Stored::Table { object, .. } => {
                match self.store.object(*object).and_then(Table::slices_of_parquet) {
                    Ok(slices) => Box::new(slices),
                    Err(error) => Box::new(std::iter::once(Err(error))),
                }
            }
            Stored::Bundle(_) if !Draws::are_in(self) => {
                Box::new(self.pieces().flat_map(|(_, piece)| piece.slices()))
            }
            _ => Box::new(std::iter::once(self.table())),
        }
    }

    /// Decodes it once for a run of tasks that each take a little of it, as along a matrix of populations.
    pub fn shared<T: Any + Send + Sync>(self, decode: fn(Handle) -> Result<T>) -> Result<Arc<T>> {
        let last = || self.store.decoded.lock().expect("no holder panics");
        let identity = self.identity();
        let earlier = last().clone().filter(|(of, _)| *of == identity);
        if let Some(value) = earlier.clone().and_then(|(_, value)| value?.downcast().ok()) {
            return Ok(value);
        }
        *last() = Some((identity, None));
        let value = Arc::new(decode(self)?);
        if earlier.is_some() {
            *last() = Some((identity, Some(value.clone())));
        }
        Ok(value)
    }

    pub fn bytes(self) -> Result<Bytes> {
        match self.stored {
            Stored::Bytes { object } => self.store.object(*object),
            _ => bail!("the stored result is not a file"),
        }
    }

    pub fn json<T: DeserializeOwned>(self) -> Result<T> {
        serde_json::from_slice(&self.bytes()?).or_fail("cannot read a stored result")
    }

    /// The pieces of a bundle, in the order they were given; none for anything else.
    pub fn pieces(self) -> impl Iterator<Item = (&'a str, Handle<'a>)> {
        let pieces = match self.stored {
            Stored::Bundle(pieces) => Some(pieces),
            _ => None,
        };
        pieces.into_iter().flatten().map(|(name, piece)| (name.as_str(), self.store.open(piece)))
    }

    pub fn find(self, name: &str) -> Option<Handle<'a>> {
        match self.stored {
            Stored::Bundle(pieces) => pieces.get(name).map(|piece| self.store.open(piece)),
            _ => None,
        }
    }

    pub fn get(self, name: &str) -> Result<Handle<'a>> {
        self.find(name).ok_or_else(|| error!("the stored result has no piece `{name}`"))
    }
}
