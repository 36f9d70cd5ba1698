mod options;
mod report;

use std::path::PathBuf;

use graunt_base::error::{Attempt, Error, Result};
use graunt_base::range::Span;
use graunt_base::text::{quoted, shortened};
use graunt_formats::{self as formats, Advice, Dialect, File, Layout};

use super::output;

/// What `long` names the column of values.
const VALUES: &str = "value";

#[derive(clap::Args)]
pub struct Inspect {
    /// A data file or folder, in any format that `ingest` reads
    file: PathBuf,
    /// Print only a pipeline that reads it
    #[arg(long)]
    yaml: bool,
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
        let is_hidden = |path: &std::path::Path| {
            path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
        };
        let paths = match self.file.is_dir() {
            true => formats::files_in(&self.file, is_hidden).map_err(Error::usage)?,
            false => vec![self.file.clone()],
        };
        let mut contents = Vec::new();
        for path in &paths {
            formats::check_size(path).map_err(Error::usage)?;
            contents.push((
                std::fs::read(path).or_fail(path.display())?.into(),
                formats::partitions(path),
            ));
        }
        let files = paths.iter().zip(&contents);
        let files: Vec<File> =
            files.map(|(path, (bytes, partitions))| File { path, bytes, partitions }).collect();
        let dialect = Dialect {
            sheets: self.sheet.clone(),
            members: self.member.clone(),
            encoding: self.encoding.clone(),
            header: self.header,
            ..Dialect::default()
        };
        let measure = serde_json::from_value(self.measure.clone().into()).or_fail("--measure")?;
        let (advice, obstacle) =
            match formats::advise(&files, &dialect, Some(&Layout { measure, ..Layout::default() }))
            {
                Ok(advice) => (advice, None),
                Err(obstacle) if self.yaml && !formats::is_not_mortality(&obstacle) => {
                    return Err(obstacle);
                }
                Err(obstacle) => match formats::advise(&files, &dialect, None) {
                    Ok(advice) => (advice, Some(obstacle)),
                    Err(error) => {
                        return Err(if formats::is_not_mortality(&obstacle) {
                            error
                        } else {
                            obstacle
                        });
                    }
                },
            };
        let step = self.step(&advice, obstacle.is_none());
        let text = if self.yaml {
            let obstacle = obstacle.map(|error| format!("not read as mortality data: {error}"));
            let notes = obstacle.iter().chain(advice.findings.doubts());
            let notes: String = notes.map(|note| format!("# {}\n", shortened(note, 200))).collect();
            format!("{notes}steps:\n  {}\n", step.join("\n  "))
        } else {
            report::report(&advice, obstacle.as_ref(), step)?
        };
        // Labels from a file must not steer the terminal.
        output::print(&text.replace(|c: char| c.is_control() && c != '\n', " "))
    }

    /// Lines to go under `steps:`.
    fn step(&self, advice: &Advice, is_mortality: bool) -> Vec<String> {
        let list = |names: &[String]| {
            let names: Vec<String> = names.iter().map(|name| quoted(name)).collect();
            (!names.is_empty()).then(|| format!("[{}]", names.join(", ")))
        };
        let has_years_across = || {
            advice.table.column("year").is_none()
                && formats::lengthen(&advice.table, VALUES).is_ok_and(|long| {
                    long.rows() > advice.table.rows() && long.column("year").is_some()
                })
        };
        let stated = [
            ("path", Some(quoted(&self.file.to_string_lossy()))),
            ("sheet", list(&self.sheet)),
            ("member", list(&self.member)),
            ("encoding", self.encoding.as_deref().map(quoted)),
            ("header", self.header.map(|lines| lines.to_string())),
            ("measure", self.measure.clone().filter(|_| is_mortality)),
            ("long", (!is_mortality && has_years_across()).then(|| VALUES.into())),
        ];
        let stated =
            stated.into_iter().filter_map(|(name, value)| Some(format!("{name}: {}", value?)));
        let options =
            stated.chain(options::lines(&advice.choices)).map(|line| format!("    {line}"));
        let uses = if is_mortality { "ingest" } else { "read" };
        ["data:".into(), format!("  uses: {uses}"), "  with:".into()]
            .into_iter()
            .chain(options)
            .collect()
    }
}
