//! The structure of a pipeline file: params, steps, inputs and matrices.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use graunt_base::error::{Attempt, Place, Result, Source};
use graunt_base::range::Span;
use indexmap::IndexMap;

use super::node::{Content, Entry, Node};
use super::paths::{Base, Moved};
use super::variables::{Variables, is_name};
use super::yaml;

pub const VERSION: u32 = 1;
const MOST_BYTES: u64 = 64_000_000;
const TOP_KEYS: [&str; 5] = ["version", "name", "seed", "params", "steps"];
const STEP_KEYS: [&str; 6] = ["uses", "inputs", "with", "matrix", "when", "unless"];

pub struct Pipeline {
    pub source: Arc<Source>,
    pub name: String,
    pub seed: u64,
    pub params: IndexMap<String, Node>,
    /// The steps that `when` and `unless` leave switched on.
    pub steps: IndexMap<String, StepSpec>,
}

pub struct StepSpec {
    pub place: Place,
    pub uses: String,
    pub uses_place: Place,
    pub inputs: Vec<InputRef>,
    pub matrix: Vec<Axis>,
    pub(super) with: Node,
}

/// `port: step.output`
pub struct InputRef {
    pub port: String,
    pub port_place: Place,
    /// For a step of an included file, `NAME/STEP`.
    pub step: String,
    pub output: Option<String>,
    pub place: Place,
}

pub struct Axis {
    pub name: String,
    pub place: Place,
    /// By label.
    pub values: IndexMap<String, Arc<AxisValue>>,
}

pub struct AxisValue {
    pub label: String,
    /// What `$axis` stands for.
    value: Node,
    /// The options under a label. A value from a list has none.
    pub(super) overlay: Option<Node>,
}

/// What a pipeline file gets from outside itself.
#[derive(Default)]
pub(super) struct Given<'a> {
    pub params: IndexMap<String, Node>,
    /// For a file that states none.
    pub seed: u64,
    /// Steps that others stand in for. They exist whatever their `when` says.
    pub replaced: Vec<&'a str>,
}

pub(super) fn read_file(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes))
        .or_fail(format_args!("cannot read {}", path.display()))?;
    ensure!(
        bytes.len() as u64 <= MOST_BYTES,
        "{} has more than {} MB, the limit for a pipeline",
        path.display(),
        MOST_BYTES / 1_000_000
    );
    Ok(bytes)
}

pub(super) fn decoded(bytes: &[u8], path: &Path) -> Result<String> {
    Ok(graunt_base::decoding::decode(bytes, None)
        .map_err(|error| error.in_file(path))?
        .into_owned())
}

/// The file's top level.
pub(super) fn root(text: String, path: &Path, moved: Option<Arc<Moved>>) -> Result<Node> {
    let source = Arc::new(Source { name: path.display().to_string(), text });
    let base = Base { folder: path.parent().unwrap_or(Path::new("")).into(), moved };
    let root = yaml::parse(&source, &Arc::new(base))?;
    root.check_keys("key", &TOP_KEYS)?;
    match root.get("version").filter(|version| version.label() != VERSION.to_string()) {
        Some(version) => {
            Err(error!("this graunt reads pipelines of version {VERSION}").at(&version.place))
        }
        None => Ok(root),
    }
}

pub(super) fn declared_params(root: &Node) -> Result<&[Entry]> {
    root.get("params").map_or(Ok(&[]), Node::entries)
}

impl Pipeline {
    /// `settings` are `name=value` overrides of params.
    pub fn load(path: &Path, settings: &[String]) -> Result<Pipeline> {
        Pipeline::parse(&read_file(path)?, path, settings, None)
    }

    /// Reads the bytes as if they were the file `path`. With `moved`, its paths lead to the moved files.
    pub fn parse(
        bytes: &[u8],
        path: &Path,
        settings: &[String],
        moved: Option<Moved>,
    ) -> Result<Pipeline> {
        let moved = moved.map(Arc::new);
        let root = root(decoded(bytes, path)?, path, moved.clone())?;
        let working_folder = Arc::new(Base { folder: "".into(), moved });
        let params = overrides(declared_params(&root)?, settings, &working_folder)?;
        Pipeline::read(&root, Given { params, ..Given::default() })
    }

    pub(super) fn read(root: &Node, given: Given) -> Result<Pipeline> {
        let (source, params) =
            (root.place.source.clone(), params(declared_params(root)?, given.params)?);
        let variables = Variables { params: &params, axes: Vec::new() };
        let filled = |key| root.get(key).map(|node| variables.fill(node)).transpose();
        let file_stem = Path::new(&source.name).file_stem().unwrap_or_default().to_string_lossy();
        let name = filled("name")?.map_or(Ok(file_stem.into()), |name| name.parse())?;
        let seed = filled("seed")?.map_or(Ok(given.seed), |seed| seed.parse())?;
        let steps = steps(root, &variables, &given.replaced)?;
        Ok(Pipeline { source, name, seed, params, steps })
    }

    pub fn variables<'a>(
        &'a self,
        axes: impl Iterator<Item = (&'a str, &'a AxisValue)>,
    ) -> Variables<'a> {
        Variables {
            params: &self.params,
            axes: axes.map(|(name, axis)| (name, &axis.value)).collect(),
        }
    }
}

fn overrides(
    declared: &[Entry],
    settings: &[String],
    working_folder: &Arc<Base>,
) -> Result<IndexMap<String, Node>> {
    let mut overrides = IndexMap::new();
    for setting in settings {
        let malformed = || error!("--set {setting}: expected name=value");
        let (name, value) = setting.split_once('=').ok_or_else(malformed)?;
        if declared.iter().all(|entry| entry.key != name) {
            let error = error!("--set {setting}: the pipeline has no param `{name}`");
            return Err(error.suggest(name, declared.iter().map(|entry| &entry.key)));
        }
        overrides.insert(name.into(), command_line_value(name, value, working_folder)?);
    }
    Ok(overrides)
}

fn params(
    declared: &[Entry],
    mut overrides: IndexMap<String, Node>,
) -> Result<IndexMap<String, Node>> {
    let mut params = IndexMap::new();
    for Entry { key, place, value, .. } in declared {
        check_name("a param", key, place)?;
        let value = match overrides.swap_remove(key.as_str()) {
            Some(value) => value,
            None => Variables { params: &params, axes: Vec::new() }.fill(value)?,
        };
        params.insert(key.clone(), value);
    }
    Ok(params)
}

/// A list or a map is read as YAML. Anything else is taken to the letter, so a path needs no quotes.
fn command_line_value(name: &str, value: &str, working_folder: &Arc<Base>) -> Result<Node> {
    let source = Arc::new(Source { name: format!("--set {name}"), text: value.into() });
    if matches!(value.as_bytes(), [b'[', .., b']'] | [b'{', .., b'}']) {
        return yaml::parse(&source, working_folder);
    }
    let content = Content::Scalar { text: value.into(), quoted: false };
    Ok(Node {
        content,
        place: Place { source, bytes: 0..value.len() },
        base: working_folder.clone(),
        template: None,
    })
}

fn check_name(noun: &str, name: &str, place: &Place) -> Result<()> {
    if is_name(&name.replace('-', "_")) {
        return Ok(());
    }
    Err(error!("`{name}` cannot name {noun}").at(place).hint("use letters, digits, _ and -"))
}

fn steps(
    root: &Node,
    variables: &Variables,
    replaced: &[&str],
) -> Result<IndexMap<String, StepSpec>> {
    let declared = root.get("steps").map_or(Ok(&[][..]), Node::entries)?;
    if declared.is_empty() {
        return Err(error!("the pipeline has no `steps`").at(&root.place));
    }
    let mut switched_on = IndexMap::new();
    for Entry { key, place, value, .. } in declared {
        check_name("a step", key, place)?;
        value.check_keys("key", &STEP_KEYS)?;
        let is_set = |key| -> Result<Option<bool>> {
            let condition = value.get(key).map(|node| variables.fill(node)).transpose()?;
            Ok(condition.map(|node| {
                !node.is_null() && !matches!(&*node.label().to_lowercase(), "" | "false")
            }))
        };
        switched_on.insert(
            key.as_str(),
            is_set("when")?.unwrap_or(true) && !is_set("unless")?.unwrap_or(false),
        );
    }
    let active: Vec<_> = declared.iter().filter(|entry| switched_on[entry.key.as_str()]).collect();
    switched_on.iter_mut().for_each(|(name, is_on)| *is_on |= replaced.contains(name));
    active
        .into_iter()
        .map(|entry| Ok((entry.key.clone(), StepSpec::read(entry, variables, &switched_on)?)))
        .collect()
}

impl StepSpec {
    fn read(
        step: &Entry,
        variables: &Variables,
        switched_on: &IndexMap<&str, bool>,
    ) -> Result<Self> {
        let Entry { key, place, value: body, .. } = step;
        let uses =
            body.get("uses").ok_or_else(|| error!("step `{key}` has no `uses`").at(place))?;
        let section = |key| {
            body.get(key).cloned().unwrap_or_else(|| uses.with_content(Content::Map(Vec::new())))
        };
        let inputs = variables.fill(&section("inputs"))?;
        Ok(StepSpec {
            place: place.clone(),
            uses: variables.fill(uses)?.parse()?,
            uses_place: uses.place.clone(),
            inputs: inputs
                .entries()?
                .iter()
                .map(|input| InputRef::read(input, switched_on))
                .collect::<Result<_>>()?,
            matrix: section("matrix")
                .entries()?
                .iter()
                .map(|axis| Axis::read(axis, variables))
                .collect::<Result<_>>()?,
            with: Node { place: place.clone(), ..section("with") },
        })
    }

    /// False only if no point of the matrix has this option.
    pub fn may_set(&self, option: &str) -> bool {
        let overlays = self
            .matrix
            .iter()
            .flat_map(|axis| axis.values.values())
            .filter_map(|value| value.overlay.as_ref());
        let may_hold = |options: &Node| options.get(option).is_some() || options.entries().is_err();
        self.matrix.iter().any(|axis| axis.name == option)
            || overlays.chain([&self.with]).any(may_hold)
    }

    /// The options for one point of the matrix; `own` holds a value for each of the step's own axes.
    pub fn options(&self, own: &[&AxisValue], variables: &Variables) -> Result<Node> {
        let mut entries = variables.fill(&self.with)?.entries()?.to_vec();
        let mut lay = |entry: Entry| match entries.iter_mut().find(|old| old.key == entry.key) {
            Some(old) => *old = Entry { offered: old.offered && entry.offered, ..entry },
            None => entries.push(entry),
        };
        for (axis, chosen) in self.matrix.iter().zip(own) {
            match &chosen.overlay {
                Some(overlay) => {
                    variables.fill(overlay)?.entries()?.iter().cloned().for_each(&mut lay)
                }
                // `path: $path/deaths.csv` has already put the value to use.
                None if self
                    .with
                    .get(&axis.name)
                    .is_some_and(|written| written.mentions(&axis.name)) => {}
                None => {
                    let (key, place) = (axis.name.clone(), axis.place.clone());
                    lay(Entry { key, place, value: chosen.value.clone(), offered: true });
                }
            }
        }
        Ok(self.with.with_content(Content::Map(entries)))
    }
}

/// The step of this file that a name begins with.
fn own_step(name: &str) -> &str {
    name.split('/').next().unwrap_or(name)
}

impl InputRef {
    pub fn own_step(&self) -> &str {
        own_step(&self.step)
    }

    /// Of the alternatives in `a | b`, takes the first that is switched on.
    fn read(input: &Entry, switched_on: &IndexMap<&str, bool>) -> Result<Self> {
        let place = input.value.place.clone();
        let written = input.value.scalar("`step` or `step.output`")?;
        let mut chosen = None;
        for reference in written.split('|').map(str::trim) {
            let (step, output) =
                reference.split_once('.').map_or((reference, None), |(a, b)| (a, Some(b)));
            let own = own_step(step);
            let unknown =
                || error!("there is no step `{own}`").at(&place).suggest(own, switched_on.keys());
            if *switched_on.get(own).ok_or_else(unknown)? {
                chosen.get_or_insert((step.into(), output.map(String::from)));
            }
        }
        let (step, output) = chosen.ok_or_else(|| {
            error!("`{written}` is switched off")
                .at(&place)
                .hint("name a step to fall back on: `first | second`")
        })?;
        Ok(InputRef {
            port: input.key.clone(),
            port_place: input.place.clone(),
            step,
            output,
            place,
        })
    }
}

impl Axis {
    fn read(axis: &Entry, variables: &Variables) -> Result<Self> {
        let Entry { key: name, place, value, .. } = axis;
        check_name("an axis", name, place)?;
        // The options under a label may mention other axes, so they are filled in later.
        let value = if matches!(value.content, Content::Map(_)) {
            value.clone()
        } else {
            variables.fill(value)?
        };
        let listed = |value: Node| AxisValue { label: value.label(), value, overlay: None };
        let values: Vec<AxisValue> = match &value.content {
            Content::Map(entries) => {
                let labelled = |entry: &Entry| AxisValue {
                    label: entry.key.clone(),
                    value: Node { place: entry.place.clone(), ..entry.value.with_text(&entry.key) },
                    overlay: Some(entry.value.clone()),
                };
                entries.iter().map(labelled).collect()
            }
            Content::List(items) => items.iter().cloned().map(listed).collect(),
            _ if value.is_null() => Vec::new(),
            Content::Scalar { text, .. } => match text.parse::<Span>() {
                Ok(span) if span.is_bounded() && span.len() > 1 => {
                    span.iter().map(|n| listed(value.with_text(n.to_string()))).collect()
                }
                _ => vec![listed(value.clone())],
            },
        };
        if values.is_empty() {
            return Err(error!("the axis `{name}` has no values").at(place));
        }
        let mut by_label = IndexMap::new();
        for value in values {
            if by_label.contains_key(&value.label) {
                return Err(
                    error!("the axis `{name}` has `{}` twice", value.label).at(&value.value.place)
                );
            }
            by_label.insert(value.label.clone(), Arc::new(value));
        }
        Ok(Axis { name: name.clone(), place: place.clone(), values: by_label })
    }
}

impl AxisValue {
    pub fn value(&self) -> &Node {
        &self.value
    }

    /// A value of an axis that a step adds by itself, from its `options`.
    pub fn added(label: String, options: &Node) -> Self {
        AxisValue { value: options.with_text(&label), label, overlay: None }
    }
}
