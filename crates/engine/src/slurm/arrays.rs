//! Job arrays by name: their folders in the cache, and the clusters that they went to.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs;
use std::path::PathBuf;

use graunt_base::error::Result;

use super::commands::{self, Job, Listed};
use super::refusal::Refusal;
use crate::backoff::Backoff;
use crate::store::{Area, Lease, Store};

/// In an array's folder: the names with commas between, or nothing for the local cluster.
const CLUSTERS: &str = "clusters";

pub(super) struct Arrays {
    store: Store,
    /// Begins the names of this run's.
    prefix: String,
    made: usize,
    /// Those that are ours to cancel.
    owned: BTreeMap<String, Lease>,
    /// Those whose logs an error points to.
    kept: BTreeSet<String>,
    clusters: HashMap<String, String>,
}

/// `None` is the local one.
pub(super) fn each_cluster(clusters: &str) -> impl Iterator<Item = Option<&str>> {
    clusters.split(',').map(|name| Some(name).filter(|name| !name.is_empty()))
}

/// For a call that will not be made again later: a busy controller gets a few tries.
pub(super) fn insisting<T>(mut call: impl FnMut() -> Result<T>) -> Result<T> {
    let mut backoff = Backoff::for_files();
    for _ in 0..3 {
        match call() {
            Err(error) if Refusal::of(&error) == Refusal::NoAnswer => backoff.sleep(),
            ended => return ended,
        }
    }
    call()
}

impl Arrays {
    pub fn new(store: &Store, run: &str) -> Arrays {
        let (owned, kept, clusters) = Default::default();
        Arrays {
            store: store.clone(),
            prefix: format!("graunt-{run}-"),
            made: 0,
            owned,
            kept,
            clusters,
        }
    }

    pub fn folder(&self, array: &str) -> PathBuf {
        self.store.area(Area::Jobs).join(array)
    }

    pub fn new_name(&mut self) -> String {
        self.made += 1;
        let array = format!("{}{}", self.prefix, self.made);
        self.take_charge(&array);
        array
    }

    /// Unless a live driver has.
    pub fn take_charge(&mut self, array: &str) {
        self.owned.extend(self.store.lease(array).map(|lease| (array.into(), lease)));
    }

    pub fn is_owned(&self, array: &str) -> bool {
        self.owned.contains_key(array)
    }

    /// The arrays that other drivers have written down.
    pub fn of_other_runs(&self) -> Vec<String> {
        let folders = self.store.folders(Area::Jobs).unwrap_or_default();
        folders.into_iter().filter(|array| !array.starts_with(&self.prefix)).collect()
    }

    /// Writes down where its jobs are, or may be, for this driver and the next.
    pub fn place(&mut self, array: &str, clusters: &str) -> Result<()> {
        self.clusters.insert(array.into(), clusters.into());
        if clusters.is_empty() {
            return Ok(());
        }
        self.store.write(&self.folder(array).join(CLUSTERS), clusters.as_bytes())
    }

    fn clusters(&self, array: &str) -> String {
        let written = || fs::read_to_string(self.folder(array).join(CLUSTERS)).unwrap_or_default();
        self.clusters.get(array).cloned().unwrap_or_else(written)
    }

    /// Asks each cluster once.
    pub fn list<'a>(
        &self,
        arrays: impl IntoIterator<Item = &'a String>,
    ) -> Result<HashMap<Job, Listed>> {
        let mut by_cluster = BTreeMap::<Option<String>, Vec<&str>>::new();
        for array in BTreeSet::from_iter(arrays) {
            for cluster in each_cluster(&self.clusters(array)) {
                by_cluster.entry(cluster.map(String::from)).or_default().push(array);
            }
        }
        let mut listed = HashMap::new();
        for (cluster, names) in by_cluster {
            listed.extend(commands::list(&names, cluster.as_deref())?);
        }
        Ok(listed)
    }

    pub fn cancel(&self, array: &str) -> Result<()> {
        each_cluster(&self.clusters(array))
            .try_for_each(|cluster| insisting(|| commands::cancel(array, cluster)))
    }

    pub fn keep(&mut self, array: &str) {
        self.kept.insert(array.into());
    }

    /// Lets go of those that are not in use, and removes the folders of this run's. An earlier run's array may hold
    /// tasks that this one had no use for.
    pub fn clear_away(&mut self, is_in_use: impl Fn(&String) -> bool) {
        for (array, _lease) in
            self.owned.extract_if(.., |array, _| !is_in_use(array)).collect::<Vec<_>>()
        {
            if array.starts_with(&self.prefix) {
                self.remove(&array);
            }
        }
    }

    pub fn remove(&self, array: &str) {
        if !self.kept.contains(array) {
            let _ = fs::remove_dir_all(self.folder(array));
        }
    }
}
