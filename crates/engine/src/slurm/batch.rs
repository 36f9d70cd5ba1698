//! What the driver leaves in the cache for one job array, and what each of its jobs does with it.
//!
//! ```text
//! jobs/NAME/batch.json   the requests, a pack for each job     jobs/NAME/N.log    what job N printed
//! jobs/NAME/pipeline/    a copy, so that edits do no harm      jobs/NAME/N.done   a line for each request
//! jobs/NAME/clusters     where it went, if not to this one     jobs/NAME/N.saved  it has saved a checkpoint
//! ```

use std::collections::{BTreeMap, HashMap};
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use graunt_base::error::{Attempt, Error, Result};
use petgraph::graph::NodeIndex;
use serde::{Deserialize, Serialize};

use crate::backoff::Backoff;
use crate::execution::contained;
use crate::job::{Work, WorkId, Worked, attempt};
use crate::store::{Digest, Lookup, RecordId, Store, TaskRecord, unseal};
use crate::{Environment, Execution, Part, Plan, Status};

/// When a job is cancelled or pre-empted, a step's program may get the signal first. That is no failure of the
/// step, so a failure is told only by a job that is still alive this much later.
const GRACE: Duration = Duration::from_secs(1);

/// A node or one of its parts.
#[derive(Clone, Serialize, Deserialize)]
pub struct Request {
    pub node: usize,
    /// The node's key.
    pub step: Digest,
    pub(crate) work: WorkId,
}

#[derive(Serialize, Deserialize)]
pub struct Batch {
    /// The driver's run.
    pub(super) run: String,
    /// How to open the pipeline; the engine only passes it on.
    pub invocation: serde_json::Value,
    pub(super) packs: Vec<Vec<Request>>,
    /// The records of each node's producers.
    pub(super) inputs: BTreeMap<usize, Vec<RecordId>>,
    /// How long a file may take to show.
    pub(super) latency: Duration,
}

/// How a request ended.
#[derive(Serialize, Deserialize)]
pub(super) struct Receipt {
    pub work: WorkId,
    pub cached: bool,
    pub error: Option<(String, Option<String>)>,
}

/// A node as far as it has been divided.
struct Opened {
    node: usize,
    execution: Execution,
    /// The parts of the present round, and their labels and keys in order.
    parts: HashMap<Digest, Part>,
    round: Vec<(String, Digest)>,
}

/// What one job writes.
pub(super) struct JobFiles {
    pub log: PathBuf,
    receipts: PathBuf,
    pub saved: PathBuf,
}

impl JobFiles {
    pub fn new(folder: &Path, job: usize) -> JobFiles {
        let [log, receipts, saved] =
            ["log", "done", "saved"].map(|end| folder.join(format!("{job}.{end}")));
        JobFiles { log, receipts, saved }
    }

    /// A line that is still being written does not parse, and is read next time.
    pub fn read_receipts(&self) -> Vec<Receipt> {
        let text = fs::read_to_string(&self.receipts).unwrap_or_default();
        text.lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
    }
}

/// Tries until it succeeds or the time is up.
fn patiently<T>(latency: Duration, mut act: impl FnMut() -> Result<T>) -> Result<T> {
    let (started, mut backoff) = (Instant::now(), Backoff::for_files());
    loop {
        match act() {
            Err(_) if started.elapsed() < latency => backoff.sleep(),
            ended => return ended,
        }
    }
}

impl Batch {
    pub fn read(folder: &Path) -> Result<Batch> {
        let path = folder.join("batch.json");
        unseal(&fs::read(&path).or_fail(path.display())?).map_err(|error| error.in_file(&path))
    }

    /// As a job reads it, to which it may show late.
    pub fn await_in(folder: &Path) -> Result<Batch> {
        patiently(Duration::from_secs(if folder.exists() { 60 } else { 0 }), || Batch::read(folder))
    }

    pub fn pipeline_folder(folder: &Path) -> PathBuf {
        folder.join("pipeline")
    }

    /// Works through one pack. A fault in opening the pipeline is every request's answer. Each failure is
    /// given to `log` before the driver can hear of it.
    pub fn work(
        &self,
        folder: &Path,
        pack: usize,
        study: Result<(&Plan, &Environment)>,
        log: impl Fn(&Error),
    ) -> Result<()> {
        let requests = self.packs.get(pack).ok_or_else(|| error!("the batch has no job {pack}"))?;
        let JobFiles { receipts: path, saved, .. } = JobFiles::new(folder, pack);
        let study = study.map(|(plan, environment)| {
            let store = environment.store.clone().telling_progress(saved);
            (plan, Environment { store, ..environment.clone() })
        });
        let mut file = File::create(&path).or_fail(path.display())?;
        let mut opened = None;
        for request in requests {
            let status = study.as_ref().map_err(Clone::clone).and_then(|(plan, environment)| {
                contained(|| self.serve(request, plan, environment, &mut opened))
            });
            if let Err(error) = &status {
                log(error);
                std::thread::sleep(GRACE);
            }
            let receipt = Receipt {
                work: request.work,
                cached: matches!(status, Ok(Status::Cached)),
                error: status
                    .err()
                    .map(|error| (error.to_string(), error.advice().map(String::from))),
            };
            let line = format!("{}\n", serde_json::json!(receipt));
            file.write_all(line.as_bytes())
                .and_then(|()| file.sync_data())
                .or_fail(path.display())?;
        }
        Ok(())
    }

    fn result(&self, store: &Store, key: Digest) -> Result<Arc<TaskRecord>> {
        patiently(self.latency, || match store.lookup(key) {
            Lookup::Found(record) => Ok(Arc::new(record)),
            Lookup::Damaged(damage) => bail!("an input is damaged: {damage}"),
            Lookup::Absent => {
                Err(error!("the job cannot see {}", store.record_path(key).display())
                    .hint("all nodes must share the cache; on a slow file system raise --latency"))
            }
        })
    }

    /// The very result that the driver saw. The key's record may be another's by now, or may show late.
    fn input(&self, store: &Store, id: RecordId) -> Result<TaskRecord> {
        self.result(store, id.key)?;
        patiently(self.latency, || store.record_of(id))
    }

    /// `own` is the environment for this request's work, which may be forced.
    fn open(
        &self,
        request: &Request,
        plan: &Plan,
        store: &Store,
        own: &Environment,
    ) -> Result<Opened> {
        let changed = || {
            error!("the job gives this task another key than the driver did").hint(
                "a source file, graunt or ONNX Runtime differs on that node, or has changed since",
            )
        };
        let inputs =
            self.inputs.get(&request.node).filter(|_| request.node < plan.graph.node_count());
        let producers = inputs.ok_or_else(changed)?.iter().map(|&id| self.input(store, id));
        let producers = producers.collect::<Result<Vec<_>>>()?;
        let given = producers.iter().map(Some).chain(std::iter::repeat(None));
        let execution = Execution::new(plan, NodeIndex::new(request.node), own, given)?;
        if execution.recipe()?.key() != request.step {
            return Err(changed());
        }
        Ok(Opened { node: request.node, execution, parts: HashMap::new(), round: Vec::new() })
    }

    /// Divides the node as the driver did, until the wanted part comes up or the step itself is next.
    fn serve(
        &self,
        request: &Request,
        plan: &Plan,
        environment: &Environment,
        kept: &mut Option<Opened>,
    ) -> Result<Status> {
        let mut own = environment.clone();
        if request.work.is_forced {
            own.store = own.store.forcing(&self.run);
        }
        let store = &own.store;
        let is_part = request.work.key != request.step;
        let reusable = kept.take().filter(|opened| {
            opened.node == request.node && opened.parts.contains_key(&request.work.key)
        });
        let mut opened =
            reusable.map_or_else(|| self.open(request, plan, &environment.store, &own), Ok)?;
        while !opened.parts.contains_key(&request.work.key) {
            for (label, key) in opened.round.drain(..) {
                opened.execution.task.parts.push((label, self.result(store, key)?));
            }
            let parts = opened.execution.divide()?;
            if parts.is_empty() {
                ensure!(!is_part, "the job divides this step otherwise than the driver did");
                break;
            }
            opened.round =
                parts.iter().map(|part| (part.label.clone(), part.recipe.key())).collect();
            opened.parts = parts.into_iter().map(|part| (part.recipe.key(), part)).collect();
        }
        let mut work: Work = match opened.parts.remove(&request.work.key) {
            Some(part) => {
                *kept = Some(opened);
                Box::new(|store| part.run(store))
            }
            None => Box::new(|_| {
                opened.execution.recipe().and_then(|recipe| opened.execution.run(recipe))
            }),
        };
        let mut backoff = Backoff::for_files();
        loop {
            match attempt(store, request.work.key, Some(work))? {
                Worked::Taken(again) => work = again,
                Worked::Done { status, .. } => return Ok(status),
                Worked::Absent { .. } => unreachable!("work was given"),
            }
            backoff.sleep();
        }
    }
}
