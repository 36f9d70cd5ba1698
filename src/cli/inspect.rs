use std::collections::BTreeSet;
use std::path::PathBuf;

use graunt_base::error::{Attempt, Error, Result};
use graunt_base::range::Span;
use graunt_base::table::{Column, Table};
use graunt_base::text::{self, quoted, some_of};
use graunt_formats::{self as formats, Dialect, Findings, Layout, Source};
use graunt_mortality::{AgeGroup, Mortality};

use super::output;

#[derive(clap::Args)]
pub struct Inspect {
    /// A data file, in any format that `ingest` reads
    file: PathBuf,
    /// The sheets of a workbook, by name or glob
    #[arg(long)]
    sheet: Vec<String>,
    /// The files in a zip file, by name or glob
    #[arg(long)]
    member: Vec<String>,
    /// The encoding of text that is not Unicode
    #[arg(long)]
    encoding: Option<String>,
    /// The line or lines that name the columns, as in 6..7
    #[arg(long)]
    header: Option<Span>,
    /// What the values are, where the file does not say
    #[arg(long, value_parser = ["deaths", "exposure", "rate", "qx", "headcount"])]
    measure: Option<String>,
}

impl Inspect {
    pub fn execute(self) -> Result<()> {
        formats::check_size(&self.file).map_err(Error::usage)?;
        let bytes = std::fs::read(&self.file).or_fail(self.file.display())?.into();
        let dialect = Dialect {
            sheets: self.sheet.clone(),
            members: self.member.clone(),
            encoding: self.encoding.clone(),
            header: self.header,
            ..Dialect::default()
        };
        let measure = serde_json::from_value(self.measure.clone().into()).or_fail("--measure")?;
        let mut findings = Findings::guessing();
        let sheets = formats::open(&self.file, &bytes, &dialect, &mut findings)?;
        let mut as_table = findings.clone();
        let sources = [Source { sheets, dialect, layout: Layout { measure, ..Layout::default() } }];
        let report = match formats::read_mortality(&sources, &mut findings) {
            Ok(table) => {
                let coverage = coverage(&Mortality::from_table(&table)?);
                self.report("ingest", &findings, coverage, None)
            }
            Err(obstacle) => {
                let [Source { sheets, dialect, .. }] = &sources;
                let table = formats::read_table(sheets, dialect, &[], &mut as_table)?;
                self.report("read", &as_table, contents(&table), Some(&obstacle))
            }
        };
        // Labels from a file must not steer the terminal.
        output::print(&report.replace(|c: char| c.is_control() && c != '\n', " "))
    }

    fn report(
        &self,
        uses: &str,
        findings: &Findings,
        coverage: Vec<String>,
        obstacle: Option<&Error>,
    ) -> String {
        let explained = |error: &Error| match error.advice() {
            Some(hint) => format!("- {error}\n    {hint}"),
            None => format!("- {error}"),
        };
        let facts = findings.facts().map(|(subject, facts)| row(subject, some_of(facts, 6)));
        let obstacle =
            obstacle.map(|error| explained(&error.clone().within("`ingest` cannot read it yet")));
        let doubts = (obstacle.into_iter())
            .chain(findings.guesses().map(|(_, guess)| explained(&guess.question)))
            .chain(findings.warnings().into_iter().map(|warning| format!("- {warning}")));
        let sections = [
            ("Detected", facts.collect()),
            ("Coverage", coverage),
            ("Doubts", doubts.collect()),
            ("Step", self.step(uses, findings)),
        ];
        let section = |(title, lines): (&str, Vec<String>)| match lines.is_empty() {
            true => format!("{title}\n  none\n"),
            false => format!("{title}\n  {}\n", lines.join("\n  ")),
        };
        sections.map(section).join("\n")
    }

    /// Lines to go under `steps:`.
    fn step(&self, uses: &str, findings: &Findings) -> Vec<String> {
        let list = |names: &[String]| {
            let names: Vec<String> = names.iter().map(|name| quoted(name)).collect();
            (!names.is_empty()).then(|| format!("[{}]", names.join(", ")))
        };
        let stated = [
            ("path", Some(quoted(&self.file.to_string_lossy()))),
            ("sheet", list(&self.sheet)),
            ("member", list(&self.member)),
            ("encoding", self.encoding.as_deref().map(quoted)),
            ("header", self.header.map(|lines| lines.to_string())),
            ("measure", self.measure.clone().filter(|_| uses == "ingest")),
        ];
        let stated =
            stated.into_iter().filter_map(|(name, value)| Some(format!("    {name}: {}", value?)));
        let guessed = findings
            .guesses()
            .map(|(name, guess)| format!("    {name}: {}  # a guess: check it", guess.answer));
        ["data:".into(), format!("  uses: {uses}"), "  with:".into()]
            .into_iter()
            .chain(stated)
            .chain(guessed)
            .collect()
    }
}

fn row(subject: &str, value: String) -> String {
    format!("{subject:<14}{value}")
}

fn coverage(data: &Mortality) -> Vec<String> {
    let mut populations: Vec<&str> = data.0.keys().map(|id| id.population.as_str()).collect();
    populations.dedup();
    let sexes: BTreeSet<_> = data.0.keys().map(|id| id.sex).collect();
    let ages: BTreeSet<AgeGroup> = data.cells().map(|(_, cell)| cell.age).collect();
    let mut ages: Vec<String> = ages.iter().map(AgeGroup::to_string).collect();
    if ages.len() > 6 {
        ages.splice(3..ages.len() - 2, ["...".into()]);
    }
    let with = |has: fn(&graunt_mortality::Cell) -> Option<f64>| {
        data.cells().filter(|(_, cell)| has(cell).is_some()).count()
    };
    let cells = format!(
        "{}: {} with deaths, {} with exposure, {} with a rate",
        data.cells().count(),
        with(|cell| cell.deaths),
        with(|cell| cell.exposure),
        with(|cell| cell.rate)
    );
    vec![
        row("populations", some_of(populations, 6)),
        row("sexes", some_of(sexes.iter().map(|sex| sex.name()), 3)),
        row("years", data.years().to_string()),
        row("ages", ages.join(", ")),
        row("cells", cells),
    ]
}

fn contents(table: &Table) -> Vec<String> {
    let names = |is_text: bool| {
        let fitting =
            table.columns().filter(|(_, column)| matches!(column, Column::Text(_)) == is_text);
        some_of(fitting.map(|(name, _)| format!("`{name}`")), 8)
    };
    vec![
        row("size", text::count(table.rows(), "row")),
        row("text", names(true)),
        row("numbers", names(false)),
    ]
}
