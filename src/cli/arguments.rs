//! The arguments that several commands share.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use graunt_base::error::Result;
use graunt_engine::pipeline::Amount;
use graunt_engine::provenance::is_bundle;
use graunt_engine::store::Store;
use graunt_nn::runtime::Device;
use graunt_report::Arrangement;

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
    /// Keep some labels of an axis, or when a table is shown or exported some values of a column, as in
    /// model=cbd, year=2001,2019 or age=65..; may be repeated
    #[arg(long = "where", value_name = "NAME=VALUES")]
    filters: Vec<String>,
}

/// How a table is arranged.
#[derive(clap::Args)]
#[command(next_help_heading = "Tables")]
pub struct Arranging {
    /// Keep these columns, in this order. NAME=HEADING renames one
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    columns: Vec<String>,
    /// Round decimal numbers to so many places
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(..=30))]
    digits: Option<u8>,
    /// Give each value of this column a column of its own, filled from the columns after it
    #[arg(long, value_name = "COLUMN")]
    across: Option<String>,
    /// Put each interval in brackets after its value
    #[arg(long)]
    brackets: bool,
    /// Put the names of columns, metrics, models and sexes into words
    #[arg(long)]
    words: bool,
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
        Target::of_points(self.target.clone(), &self.filters)
    }

    /// The same, but `--where` may also choose rows.
    pub fn rows(&self) -> Target {
        Target { takes_columns: true, ..self.target() }
    }
}

impl Arranging {
    /// Refuses flags that would do nothing for these results.
    pub fn of(self, results: &Results) -> Result<Arrangement> {
        let Arranging { columns, digits, across, brackets, words } = self;
        let is_given =
            !columns.is_empty() || digits.is_some() || across.is_some() || brackets || words;
        if is_given && !results.is_one_of(graunt_steps::ANY_TABLE) {
            return Err(error!(
                "--columns, --digits, --across, --brackets and --words are for tables"
            )
            .usage());
        }
        Ok(Arrangement { columns, digits: digits.map(usize::from), across, brackets, words })
    }
}
