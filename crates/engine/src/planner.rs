//! Makes a plan of a pipeline file and the files that it includes, a step at a time.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use graunt_base::error::{Place, Result};
use indexmap::{IndexMap, IndexSet};
use petgraph::algo::tarjan_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::DfsPostOrder;

use super::expand::expand;
use super::matching::{Match, join, own_values, value_on, with_matrix};
use super::plan::{Point, bracketed, labels};
use super::scope::{Producers, Scope};
use super::{Catalog, Plan};
use crate::pipeline::{INCLUDE, Pipeline, StepSpec, Texts, plain_path};

const MOST_DEPTH: usize = 16;
const MOST_INCLUSIONS: usize = 100_000;

struct Planner<'a> {
    plan: Plan,
    catalog: Catalog,
    texts: Texts,
    /// If set, only these steps and what they need are planned.
    wanted: Option<&'a HashSet<String>>,
    /// The file that is being planned, after those that include it.
    open: Vec<PathBuf>,
    inclusions: usize,
}

impl Plan {
    /// Expands and checks a pipeline. No data is read.
    pub fn new(pipeline: &Pipeline, catalog: Catalog) -> Result<Plan> {
        Plan::of_steps(pipeline, catalog, Texts::default(), None)
    }

    /// The same with these included files, and if any are `wanted`, for only those steps and what they need.
    pub fn of_steps(
        pipeline: &Pipeline,
        catalog: Catalog,
        texts: Texts,
        wanted: Option<&HashSet<String>>,
    ) -> Result<Plan> {
        let plan = Plan {
            graph: DiGraph::new(),
            steps: IndexMap::new(),
            revisions: catalog.revisions,
            cautions: IndexSet::new(),
            included: Default::default(),
        };
        let mut planner = Planner { plan, catalog, texts, wanted, open: Vec::new(), inclusions: 0 };
        planner.open.push(pipeline.source.name.clone().into());
        planner.add_file(pipeline, String::new(), Point::new(), IndexMap::new())?;
        Ok(Plan { included: planner.texts.by_path, ..planner.plan })
    }
}

impl Planner<'_> {
    /// `replaced` has what stands in for some of its steps. Returns the nodes of all.
    fn add_file(
        &mut self,
        pipeline: &Pipeline,
        prefix: String,
        point: Point,
        replaced: IndexMap<String, Producers>,
    ) -> Result<IndexMap<String, Producers>> {
        let mut scope =
            Scope { pipeline, name: pipeline.name.as_str().into(), prefix, point, steps: replaced };
        let (order, needed) = (inputs_first(pipeline)?, self.needed(&scope));
        for own in order.into_iter().filter(|name| needed.contains(name)) {
            let (name, spec) = (format!("{}{own}", scope.prefix), &pipeline.steps[own]);
            if spec.uses == INCLUDE {
                for (inner, producers) in self.include(&scope, &name, spec)? {
                    scope.steps.insert(format!("{own}/{inner}"), producers);
                }
                continue;
            }
            let (planned, cautions) = expand(&self.plan, &scope, (&name, spec), self.catalog)?;
            self.plan.cautions.extend(cautions.iter().map(|caution| format!("{name}: {caution}")));
            let nodes: Vec<NodeIndex> =
                planned.into_iter().map(|node| self.plan.add(node)).collect();
            self.plan.steps.entry(name).or_default().extend(&nodes);
            scope.steps.insert(own.into(), Producers { nodes, output: None });
        }
        Ok(scope.steps)
    }

    /// It leaves out the steps that others stand in for, and those that only fed them.
    fn needed<'a>(&self, scope: &Scope<'a>) -> HashSet<&'a str> {
        let steps = &scope.pipeline.steps;
        let inputs = |spec: &'a StepSpec| spec.inputs.iter().map(|input| input.own_step());
        let consumed: HashSet<&str> = steps.values().flat_map(inputs).collect();
        let is_end = |name: &&str| match self.wanted {
            None => !consumed.contains(name),
            Some(wanted) => {
                let mut own = wanted.iter().filter_map(|step| step.strip_prefix(&scope.prefix));
                own.any(|step| step.split('/').next() == Some(name))
            }
        };
        let mut pending: Vec<&str> = steps.keys().map(String::as_str).filter(is_end).collect();
        let mut needed = HashSet::new();
        while let Some(name) = pending.pop() {
            if !scope.steps.contains_key(name) && needed.insert(name) {
                pending.extend(inputs(&steps[name]));
            }
        }
        needed
    }

    /// Plans a file at each point of the step's matrix, and of the inputs' axes that its options use.
    fn include(
        &mut self,
        scope: &Scope,
        name: &str,
        spec: &StepSpec,
    ) -> Result<IndexMap<String, Producers>> {
        let mut rows = vec![Match { point: scope.point.clone(), edges: Vec::new() }];
        let mut inputs = IndexMap::new();
        for input in &spec.inputs {
            let (producers, mut own) = (scope.producers(input)?, IndexMap::new());
            for &node in &producers.nodes {
                let mut point = scope.free_axes(self.plan.node(node));
                point.retain(|(axis, _)| spec.varies_along(axis));
                own.insert(labels(&point), Match { point, edges: Vec::new() });
            }
            rows = join(&rows, &Vec::from_iter(own.into_values()))
                .map_err(|error| error.at(&input.place))?;
            inputs.insert(input.port.clone(), producers);
        }
        let mut all = IndexMap::<String, Producers>::new();
        for Match { point, .. } in with_matrix(rows, spec)? {
            let inclusion = spec.inclusion(&own_values(spec, &point), &scope.variables(&point))?;
            self.enter(&inclusion.path).map_err(|error| error.at(&spec.place))?;
            let context = format!(
                "{} (included as `{name}{}` at {})",
                inclusion.path.display(),
                bracketed(&labels(&point)),
                file_and_line(&spec.place)
            );
            let planned =
                inclusion.read(scope.pipeline.seed, &mut self.texts).and_then(|pipeline| {
                    let replaced = inputs
                        .iter()
                        .map(|(step, given)| (step.clone(), self.at_point(given, &point)));
                    let replaced = replaced.collect();
                    self.add_file(&pipeline, format!("{name}/"), point.clone(), replaced)
                });
            self.open.pop();
            for (step, Producers { nodes, .. }) in planned.map_err(|error| error.within(context))? {
                if !inputs.contains_key(&step) {
                    all.entry(step).or_default().nodes.extend(nodes);
                }
            }
        }
        Ok(all)
    }

    /// Those that agree with a point on the axes that they share with it.
    fn at_point(&self, producers: &Producers, point: &Point) -> Producers {
        let mut producers = producers.clone();
        producers.nodes.retain(|&node| {
            let mut own = self.plan.node(node).point.iter();
            own.all(|(axis, own)| {
                value_on(point, axis).is_none_or(|value| value.label == own.label)
            })
        });
        producers
    }

    fn enter(&mut self, path: &Path) -> Result<()> {
        let whole = |path: &Path| plain_path(&std::path::absolute(path).unwrap_or(path.into()));
        let earlier = self.open.iter().position(|open| whole(open) == whole(path));
        self.open.push(path.into());
        if let Some(start) = earlier {
            let files: Vec<_> =
                self.open[start..].iter().map(|path| path.display().to_string()).collect();
            bail!("a cycle: {}", files.join(" includes "));
        }
        self.inclusions += 1;
        ensure!(
            self.open.len() <= MOST_DEPTH,
            "files include each other more than {MOST_DEPTH} deep"
        );
        ensure!(
            self.inclusions <= MOST_INCLUSIONS,
            "files are included more than {MOST_INCLUSIONS} times"
        );
        Ok(())
    }
}

fn file_and_line(Place { source, bytes }: &Place) -> String {
    let before = source.text.get(..bytes.start).unwrap_or_default();
    format!("{}:{}", source.name, before.matches('\n').count() + 1)
}

/// The step names with every step after its inputs, and otherwise in the order of the file.
fn inputs_first(pipeline: &Pipeline) -> Result<Vec<&str>> {
    let mut needs = DiGraph::<&str, ()>::new();
    for name in pipeline.steps.keys() {
        needs.add_node(name);
    }
    for (consumer, spec) in pipeline.steps.values().enumerate() {
        for producer in
            spec.inputs.iter().filter_map(|input| pipeline.steps.get_index_of(input.own_step()))
        {
            needs.add_edge(NodeIndex::new(consumer), NodeIndex::new(producer), ());
        }
    }
    let is_cycle =
        |group: &Vec<NodeIndex>| group.len() > 1 || needs.contains_edge(group[0], group[0]);
    if let Some(mut group) = tarjan_scc(&needs).into_iter().find(is_cycle) {
        group.sort();
        let names: Vec<&str> = group.iter().map(|&step| needs[step]).collect();
        let first = &pipeline.steps[names[0]];
        let input = first.inputs.iter().find(|input| names.contains(&input.own_step()));
        let error = error!("a cycle: these steps wait for their own results: {}", names.join(", "));
        return Err(error.at(input.map_or(&first.place, |input| &input.place)));
    }
    let mut walk = DfsPostOrder::empty(&needs);
    let mut order = Vec::new();
    for step in needs.node_indices() {
        walk.move_to(step);
        order.extend(std::iter::from_fn(|| walk.next(&needs)).map(|step| needs[step]));
    }
    Ok(order)
}
