use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use graunt_base::error::{Error, Result, Warnings};
use graunt_base::table::Table;
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{Inputs, Output, Outputs, SourceRows, Step, StepType, Task, Variants};
use graunt_formats::{
    self as formats, File, Findings, LastAge, Layout, Measure, Period, PeriodDeaths,
    PopulationDate, Role, SexCode, Source,
};
use graunt_mortality::Mortality;
use schemars::JsonSchema;

use crate::files::{self, reading_options};
use crate::kinds::MORTALITY;

pub static TYPE: StepType = StepType {
    name: "ingest",
    inputs: Inputs::Named(&[], &[]),
    outputs: &[Output("data", MORTALITY)],
    schema: Ingest::json_schema,
    build,
};

/// Advice takes several readings, which is too long a wait for an error in a large file.
const MOST_BYTES_FOR_ADVICE: usize = 20_000_000;

reading_options! {
    /// Reads deaths, exposures or rates from CSV, Excel, Parquet, Arrow, R, Stata or HMD's files. They may
    /// come from different files. `graunt inspect FILE` finds the options.
    struct Ingest {
        /// The file's name for a column that is not found by itself, as in `{ population: area }`.
        columns: BTreeMap<Role, String>,
        /// One value for every row, as in `{ sex: female }`.
        set: BTreeMap<Role, String>,
        /// What codes for the sexes mean, as in `{ 1: male, 2: female, 9: unknown }`.
        sexes: BTreeMap<String, SexCode>,
        /// What labels for ages mean, as in `{ infants: 0, B: 1-4, 999: unknown, sum: total }`.
        ages: BTreeMap<String, String>,
        /// What the values are, where their columns have names such as `Value`, `Males` or `2019`.
        measure: Option<Measure>,
        /// The number of people that rates or probabilities are per, such as 1000.
        per: Option<f64>,
        /// The unit of deaths, exposures and headcounts: 1000 for thousands.
        counts_in: Option<f64>,
        /// The day on which a headcount was taken.
        population_date: Option<PopulationDate>,
        /// The year that stands for a period such as 2017-2019.
        period: Option<Period>,
        /// What the deaths of such a period are, where they go with a population.
        #[serde(skip_serializing_if = "Option::is_none")]
        period_deaths: Option<PeriodDeaths>,
        /// Columns whose rows are added together, such as the cause of death. A total among them is not counted twice.
        #[serde(skip_serializing_if = "Vec::is_empty")]
        sum: Vec<String>,
        /// Whether the last age is open, where the file does not say.
        last_age: LastAge,
        /// More files of the same data that need other options: each entry has a `path` and options of its own.
        #[schemars(with = "Vec<serde_json::Map<String, serde_json::Value>>")]
        join: Vec<Ingest>,
    }
}

fn build(options: &Node) -> Result<Variants> {
    let mut step: Ingest = options.parse()?;
    step.prepare()?;
    for joined in &mut step.join {
        ensure!(joined.join.is_empty(), option: "join", "an entry of `join` cannot have a `join`");
        joined.prepare().map_err(|error| error.option("join"))?;
        step.files.extend(joined.files.iter().cloned());
    }
    Variants::one(step)
}

impl Ingest {
    fn prepare(&mut self) -> Result<()> {
        for (name, scale) in [("per", self.per), ("counts_in", self.counts_in)] {
            let is_sound = scale.is_none_or(|scale| (1.0..=1e9).contains(&scale));
            ensure!(is_sound, option: name, "`{name}` must be from 1 to 1000000000");
        }
        ensure!(!self.set.contains_key(&Role::Measure), option: "set", "`measure` is an option of its own");
        self.layout().check_ages().map_err(|error| error.option("ages"))?;
        self.locate()
    }

    fn layout(&self) -> Layout {
        Layout {
            columns: self.columns.clone(),
            constants: self.set.clone(),
            sexes: self.sexes.clone(),
            ages: self.ages.clone(),
            measure: self.measure,
            per: self.per,
            counts_in: self.counts_in,
            population_date: self.population_date,
            period: self.period,
            period_deaths: self.period_deaths,
            last_age: self.last_age,
            sum: self.sum.clone(),
        }
    }

    /// Each set of options, with the number of the task's files that are its own.
    fn parts(&self) -> impl Iterator<Item = (&Ingest, usize)> {
        let joined = self.join.iter().map(|joined| (joined, joined.files.len()));
        let own = self.files.len() - joined.clone().map(|(_, count)| count).sum::<usize>();
        std::iter::once((self, own)).chain(joined)
    }

    /// Each set of options, with its files.
    fn files_of<'a>(&'a self, task: &'a Task) -> impl Iterator<Item = (&'a Ingest, Vec<File<'a>>)> {
        let mut next = 0;
        self.parts().map(move |(options, count)| {
            next += count;
            (options, files::of_task(task, next - count, &options.partitions))
        })
    }

    fn sources(&self, task: &Task, findings: &mut Findings) -> Result<Vec<Source>> {
        let source = |(options, files): (&Ingest, Vec<File>)| {
            let dialect = options.dialect();
            let sheets = formats::open_all(&files, &dialect, findings)?;
            Ok(Source { sheets, dialect, layout: options.layout() })
        };
        self.files_of(task).map(source).collect()
    }

    /// Adds to an error's hint all the options that `inspect` would find.
    fn with_advice(&self, error: Error, task: &Task) -> Error {
        let is_small = |files: &[File]| {
            files.iter().map(|file| file.bytes.len()).sum::<usize>() <= MOST_BYTES_FOR_ADVICE
        };
        let advice = self.files_of(task).filter(|(_, files)| is_small(files)).find_map(
            |(options, files)| {
                let advice =
                    formats::advise(&files, &options.dialect(), Some(&options.layout())).ok()?;
                (advice.choices.first()?.question.to_string() == error.to_string())
                    .then_some(advice)
            },
        );
        let options = advice.map(|advice| advice.in_one_line());
        let Some(options) = options.filter(|options| !options.is_empty()) else { return error };
        let own = error.advice().map(|hint| format!("{hint}. ")).unwrap_or_default();
        error.hint(format!("{own}Try `{options}`, if that is true of the file"))
    }
}

impl Step for Ingest {
    fn files(&self) -> &[PathBuf] {
        &self.files
    }

    fn origin(&self, position: usize, file: &[u8]) -> Option<String> {
        let mut owners =
            self.parts().flat_map(|(options, count)| std::iter::repeat_n(options, count));
        owners.nth(position)?.origin_of(file)
    }

    fn source_rows(
        &self,
        task: &Task,
        (table, rows): (&Table, &[usize]),
    ) -> Result<Option<Vec<SourceRows>>> {
        let data = Mortality::from_table(table)?;
        let cells: Vec<_> = data.cells().map(|(id, cell)| (id, cell.year, cell.age)).collect();
        let wanted: BTreeSet<_> = rows.iter().map(|&row| cells[row]).collect();
        let sources = self.sources(task, &mut Findings::default())?;
        let found = formats::origins(&sources, |id, year, age| wanted.contains(&(id, year, age)))?;
        Ok(Some(
            found
                .into_iter()
                .map(|found| SourceRows { file: found.sheet, unit: found.unit, rows: found.rows })
                .collect(),
        ))
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        // A path contributes these to the result, and its partitions.
        let codes: Vec<_> =
            self.files.iter().map(|path| formats::population_from_path(path)).collect();
        let counts: Vec<usize> = self.parts().skip(1).map(|(_, count)| count).collect();
        let recipe = Recipe::default()
            .with_options(self)
            .with("codes in file names", serde_json::json!(codes))
            .with("files in each join", serde_json::json!(counts));
        Ok(files::with_partitions(
            recipe,
            self.parts().flat_map(|(options, _)| &options.partitions),
        ))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let mut findings = Findings::default();
        let table = (self.sources(task, &mut findings))
            .and_then(|sources| formats::read_mortality(&sources, &mut findings))
            .map_err(|error| self.with_advice(error, task))?;
        warnings.extend(findings.warnings());
        Ok(vec![("data", table.into())])
    }
}
