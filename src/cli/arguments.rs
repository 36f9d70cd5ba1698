//! The arguments that several commands share.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use graunt_base::error::Result;
use graunt_engine::pipeline::Amount;
use graunt_engine::provenance::is_bundle;
use graunt_engine::store::Store;
use graunt_nn::runtime::Device;

use super::output;
use crate::results::Target;
use crate::{Options, RecordedRun, Results, Study};

#[derive(clap::Args)]
pub struct Cache {
    /// The cache folder
    #[arg(long, value_name = "DIR", env = "GRAUNT_CACHE", default_value = "cache")]
    cache: PathBuf,
}

#[derive(clap::Args)]
pub struct Context {
    /// Override a param; may be repeated
    #[arg(long = "set", value_name = "NAME=VALUE")]
    settings: Vec<String>,
    #[command(flatten)]
    pub cache: Cache,
    /// Where networks predict: cpu, cuda or cuda:N. They always train on the processor
    #[arg(long, default_value = "cpu")]
    device: Device,
}

#[derive(clap::Args)]
pub struct StudyArguments {
    /// The pipeline file, or - for the standard input
    pub file: PathBuf,
    #[command(flatten)]
    pub context: Context,
}

/// What running tasks may use.
#[derive(clap::Args)]
pub struct Machine {
    /// How many tasks at once on this machine [default: one for each core]
    #[arg(short, long)]
    pub jobs: Option<NonZeroUsize>,
    /// Never download ONNX Runtime
    #[arg(long)]
    pub offline: bool,
}

#[derive(clap::Args)]
pub struct Unpacking {
    /// Refuse a bundle that unpacks to more than this
    #[arg(long, value_name = "SIZE", default_value = "4G")]
    pub max_size: Amount,
}

/// Where results are taken from.
#[derive(clap::Args)]
pub struct Subject {
    /// A pipeline file; a run, as `last`, `last~N` or either end of its id; or a bundle
    #[arg(value_name = "FILE|RUN|BUNDLE.zip")]
    pub subject: PathBuf,
    #[command(flatten)]
    pub context: Context,
    #[command(flatten)]
    unpacking: Unpacking,
}

pub enum Opened {
    Study(Box<Study>),
    Recorded(Box<RecordedRun>),
}

#[derive(clap::Args)]
pub struct Selection {
    /// A step, and one of its outputs if not the first
    #[arg(value_name = "STEP[.OUTPUT]")]
    target: String,
    /// Keep one label of an axis; may be repeated
    #[arg(long = "where", value_name = "AXIS=LABEL")]
    filters: Vec<String>,
}

impl Cache {
    pub fn options(&self) -> Options {
        Options { announce: output::tell, ..Options::new().cache(&self.cache) }
    }

    pub fn store(&self) -> Store {
        Store::at(&self.cache)
    }

    /// For the commands that move and remove files.
    pub fn existing(&self) -> Result<Store> {
        let store = self.store();
        let reason = match self.cache.is_dir() {
            true if store.is_cache()? => return Ok(store),
            true => ": the folder holds other files, and none of graunt's",
            false => "",
        };
        Err(error!("there is no cache at {}{reason}", self.cache.display())
            .hint("name it with --cache or GRAUNT_CACHE")
            .usage())
    }
}

impl Context {
    pub fn options(&self) -> Options {
        Options { settings: self.settings.clone(), device: self.device, ..self.cache.options() }
    }
}

impl StudyArguments {
    pub fn open(&self) -> Result<Study> {
        self.open_with(&self.context.options())
    }

    pub fn open_with(&self, options: &Options) -> Result<Study> {
        if self.file == Path::new("-") && !self.file.is_file() {
            return Study::of_text(&super::client::standard_input()?, options);
        }
        Ok(Study::open(&self.file, options)?)
    }
}

pub fn is_named_as_zip(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "zip")
}

impl Subject {
    /// A file of that name comes first.
    pub fn may_be_a_run(&self) -> bool {
        let name = self.subject.to_string_lossy();
        let is_of_an_id = |c: char| c.is_ascii_hexdigit() || "TZ.-".contains(c);
        let is_a_file = self.subject.exists() && !self.subject.is_dir();
        !is_a_file
            && (name == "last"
                || name.starts_with("last~")
                || (name.contains(char::is_alphanumeric) && name.chars().all(is_of_an_id)))
    }

    pub fn open(&self) -> Result<Opened> {
        let (path, options) = (
            &self.subject,
            Options { most_bundle_bytes: self.unpacking.max_size.0, ..self.context.options() },
        );
        let run = if is_named_as_zip(path) || is_bundle(path) {
            RecordedRun::from_bundle(path, &options)?
        } else if self.may_be_a_run() {
            RecordedRun::find(&path.to_string_lossy(), &options)?
        } else {
            return Ok(Opened::Study(Study::open(path, &options)?.into()));
        };
        if !options.settings.is_empty() || options.device != Device::Cpu {
            return Err(error!(
                "--set and --device go with a pipeline file; run {} has its own",
                run.id()
            )
            .usage());
        }
        Ok(Opened::Recorded(run.into()))
    }

    /// Also tells their notes.
    pub fn results(&self, target: &Target) -> Result<Results> {
        let results = match self.open()? {
            Opened::Study(study) => study.select(target),
            Opened::Recorded(run) => run.select(target),
        }?;
        output::tell_notes(results.notes());
        Ok(results)
    }
}

impl Selection {
    pub fn target(&self) -> Target {
        Target { text: self.target.clone(), filters: self.filters.clone() }
    }
}
