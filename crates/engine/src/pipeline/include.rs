//! Reads the file that a `pipeline` step names, with the params that the step gives it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use graunt_base::error::Result;
use indexmap::IndexMap;

use super::document::{self, AxisValue, Given, Pipeline, StepSpec};
use super::node::Node;
use super::variables::Variables;

/// What a step `uses` to include a file.
pub const INCLUDE: &str = "pipeline";

/// The included files, by their paths from the working folder.
#[derive(Default)]
pub struct Texts {
    pub by_path: BTreeMap<String, String>,
    /// They come from a record, and no file may be read.
    pub are_all: bool,
}

/// A `pipeline` step at one point of its axes.
pub struct Inclusion<'a> {
    pub path: PathBuf,
    spec: &'a StepSpec,
    options: Node,
    /// Those of `with` and then those of each label, which add to them.
    params: Vec<Node>,
}

impl Texts {
    pub fn recorded(by_path: BTreeMap<String, String>) -> Texts {
        Texts { by_path, are_all: true }
    }

    /// A file is read once, so all the points of a matrix see one text.
    fn get(&mut self, path: &Path) -> Result<String> {
        let name = path.display().to_string();
        if !self.by_path.contains_key(&name) {
            ensure!(!self.are_all, "{name} is not among the recorded pipeline files");
            if !path.is_file() {
                let hint = "a path is relative to the pipeline file, or to the working folder if it comes from --set";
                return Err(error!("there is no file {name}").hint(hint));
            }
            self.by_path
                .insert(name.clone(), document::decoded(&document::read_file(path)?, path)?);
        }
        Ok(self.by_path[&name].clone())
    }
}

impl StepSpec {
    /// Whether its options use `$axis`, or its matrix has that axis.
    pub fn varies_along(&self, axis: &str) -> bool {
        let values = self.matrix.iter().flat_map(|axis| axis.values.values());
        let mut options = values.filter_map(|value| value.overlay.as_ref()).chain([&self.with]);
        self.has_axis(axis) || options.any(|options| options.mentions(axis))
    }

    pub fn has_axis(&self, name: &str) -> bool {
        self.matrix.iter().any(|axis| axis.name == name)
    }

    /// `own` holds a value for each of the step's own axes.
    pub fn inclusion(&self, own: &[&AxisValue], variables: &Variables) -> Result<Inclusion<'_>> {
        let options = self.options(own, variables)?;
        options.check_keys("option", &["path", "params", "seed"])?;
        let missing = || error!("the option `path` is required").at(&self.place);
        let path = options.get("path").ok_or_else(missing)?;
        let path = path.base.folder.join(path.scalar("a path")?);
        let mut params = Vec::new();
        for layer in
            [&self.with].into_iter().chain(own.iter().filter_map(|value| value.overlay.as_ref()))
        {
            params.extend(variables.fill(layer)?.get("params").cloned());
        }
        let offered = options.get("params").filter(|_| !options.states("params"));
        params.extend(offered.cloned());
        Ok(Inclusion { path, spec: self, options, params })
    }
}

impl Inclusion<'_> {
    /// `seed` is the including file's.
    pub fn read(&self, seed: u64, texts: &mut Texts) -> Result<Pipeline> {
        let Inclusion { path, spec, options, .. } = self;
        let place = &options.get("path").unwrap_or(options).place;
        let text = texts.get(path).map_err(|error| error.at(place))?;
        let root = document::root(text, path, options.base.moved.clone())?;
        let declared: Vec<&str> =
            document::declared_params(&root)?.iter().map(|param| &*param.key).collect();
        let axes = options
            .entries()?
            .iter()
            .filter(|entry| entry.offered && declared.contains(&&*entry.key));
        let mut params: IndexMap<_, _> =
            axes.map(|axis| (axis.key.clone(), axis.value.clone())).collect();
        for layer in &self.params {
            layer.check_keys("param", &declared)?;
            params.extend(
                layer.entries()?.iter().map(|entry| (entry.key.clone(), entry.value.clone())),
            );
        }
        let steps = root.get("steps").map_or(Ok(&[][..]), Node::entries)?;
        if let Some(stray) =
            spec.inputs.iter().find(|input| steps.iter().all(|step| step.key != input.port))
        {
            let error = error!("there is no step `{}` for this input to stand in for", stray.port);
            return Err(error
                .at(&stray.port_place)
                .suggest(&stray.port, steps.iter().map(|step| &step.key)));
        }
        let replaced = spec.inputs.iter().map(|input| &*input.port).collect();
        let mut pipeline = Pipeline::read(&root, Given { params, seed, replaced })?;
        if let Some(seed) = options.get("seed") {
            pipeline.seed = seed.parse()?;
        }
        Ok(pipeline)
    }
}
