//! Writes one of the shipped pipelines into a folder, with the schema that editors read.

use std::fs;
use std::path::PathBuf;

use clap::builder::{PossibleValue, PossibleValuesParser};
use graunt_base::error::{Attempt, Result};
use graunt_base::files::write_whole;

use super::output;

const SCHEMA: &str = "pipeline.schema.json";

struct Template {
    name: &'static str,
    text: &'static str,
    about: &'static str,
    /// What the user must do before it runs.
    needs: Option<&'static str>,
}

macro_rules! template {
    ($name:literal, $about:literal, $needs:expr) => {
        Template {
            name: $name,
            text: include_str!(concat!("../../pipelines/", $name, ".yaml")),
            about: $about,
            needs: $needs,
        }
    };
}

const HMD: Option<&str> = Some(
    "Put the Human Mortality Database's Deaths_1x1 and Exposures_1x1 files in data/hmd there, or add --set data=FOLDER.",
);
const AREAS: Option<&str> = Some("Set the params `data` and `indicators` to your own files first.");

const TEMPLATES: [Template; 10] = [
    template!("quickstart", "Seven models forecast simulated data", None),
    template!(
        "deprivation",
        "Forecasts by deprivation group, for simulated areas or your own",
        None
    ),
    template!(
        "inequality",
        "The gap between deprivation groups, its ages and its future, for simulated areas or your own",
        None
    ),
    template!(
        "euthum-2024",
        "Classical models and recurrent networks for deprivation groups",
        AREAS
    ),
    template!("schnuerch-korn-2022", "Convolutional networks, with intervals", HMD),
    template!("nigri-2022", "Rates from life expectancy, by networks", HMD),
    template!("zanotto-2023", "Rates from life expectancy, by the mean of like schedules", HMD),
    template!("nigri-2024", "Single ages from age groups", HMD),
    template!("best-forecast", "Networks stacked with classical models", HMD),
    template!("best-estimate", "The recommended way from life expectancy to rates", HMD),
];

/// The licence of the quickstart's Danish data keeps it out of the program.
const WITHOUT_DANISH_DATA: [(&str, &str); 4] = [
    (
        "  denmark:
    uses: ingest
    with:
      path: data/denmark.csv
      set: { population: Denmark }
",
        "  # SIMULATED data. For your own, with population, sex, year, age, deaths and exposure, write:
  #   uses: ingest
  #   with: { path: deaths.csv }
  data:
    uses: simulate
    with: { areas: 1, ages: 50..95, years: 1974..2012 }
",
    ),
    ("{ data: denmark }", "{ data: data }"),
    ("Danish mortality:", "Simulated mortality:"),
    ("Danish mortality", "simulated mortality"),
];

#[derive(clap::Args)]
pub struct Init {
    /// The folder, which is made if need be; no file in it is overwritten
    folder: PathBuf,
    /// The pipeline to start from
    #[arg(short, long, default_value = "quickstart", value_parser = names())]
    template: String,
}

fn names() -> PossibleValuesParser {
    PossibleValuesParser::new(
        TEMPLATES.map(|template| PossibleValue::new(template.name).help(template.about)),
    )
}

impl Template {
    /// With the paths in its comments as they are outside the repository.
    fn pipeline(&self) -> String {
        let text = self.text.replace('\r', "").replace("=../schemas/", "=./");
        let text =
            text.replace("run pipelines/", "run ").replace(" reports/", " graunt's reports/");
        let edits = WITHOUT_DANISH_DATA.iter().filter(|_| self.name == "quickstart");
        edits.fold(text, |text, (from, to)| text.replace(from, to))
    }
}

impl Init {
    pub fn execute(self) -> Result<()> {
        let template = TEMPLATES
            .iter()
            .find(|template| template.name == self.template)
            .expect("clap checks the name");
        let (name, schema) =
            (format!("{}.yaml", template.name), graunt_engine::pipeline_schema(graunt_steps::ALL));
        let mut files = vec![
            (self.folder.join(&name), template.pipeline()),
            (self.folder.join(SCHEMA), format!("{schema:#}\n")),
        ];
        // Several templates can share a folder, and its schema.
        files.retain(|(path, text)| {
            !(path.ends_with(SCHEMA) && fs::read_to_string(path).is_ok_and(|found| found == *text))
        });
        if let Some((path, _)) = files.iter().find(|(path, _)| path.symlink_metadata().is_ok()) {
            return Err(error!("{} exists already", path.display())
                .hint("`init` overwrites nothing: name another folder")
                .usage());
        }
        fs::create_dir_all(&self.folder)
            .or_fail(format_args!("cannot make the folder {}", self.folder.display()))?;
        for (path, text) in &files {
            write_whole(path, text.as_bytes())?;
            output::print(&format!("{}\n", path.display()))?;
        }
        output::tell(&format!("Next, in the folder {}: graunt run {name}", self.folder.display()));
        template.needs.into_iter().for_each(output::tell);
        Ok(())
    }
}
