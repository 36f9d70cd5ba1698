//! Expands a pipeline into a plan, a step at a time: matches the step's inputs on their axes, multiplies by
//! its matrix, and checks each node.

use std::collections::HashMap;
use std::sync::Arc;

use graunt_base::error::{Blame, Error, Result};
use indexmap::{IndexMap, IndexSet};
use petgraph::algo::tarjan_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::DfsPostOrder;

use super::plan::{Edge, Plan, PlanNode, Point, bracketed, labels};
use super::resources::{RESOURCES, Resources};
use super::schema::{SEED, options_schema};
use super::{Catalog, Facts, Gathers, Input, Inputs, Kind, Step, StepType, Variants};
use crate::pipeline::{AxisValue, InputRef, Node, Pipeline, StepSpec};

const MOST_NODES: usize = 1_000_000;

/// A point on the axes met so far, and the inputs that belong to it.
#[derive(Clone, Default)]
struct Match {
    point: Point,
    edges: Vec<Edge>,
}

struct Expansion<'a> {
    plan: &'a Plan,
    pipeline: &'a Pipeline,
    name: Arc<str>,
    spec: &'a StepSpec,
    step_type: &'static StepType,
    /// Axes that are named like a later option, but have labels that are not its values.
    foreign_axes: Vec<&'a str>,
    /// Whether `seed` is among the options of the step's own type, which then gets it.
    has_own_seed: bool,
}

impl Plan {
    /// Expands and checks a pipeline. No data is read.
    pub fn new(
        pipeline: &Pipeline,
        Catalog { step_types, later_options, revisions }: Catalog,
    ) -> Result<Plan> {
        let mut plan = Plan {
            graph: DiGraph::new(),
            steps: IndexMap::new(),
            name: pipeline.name.as_str().into(),
            revisions,
            cautions: IndexSet::new(),
        };
        for name in inputs_first(pipeline)? {
            let spec = &pipeline.steps[name];
            let step_type =
                step_types.iter().find(|kind| kind.name == spec.uses).ok_or_else(|| {
                    let known = step_types.iter().map(|kind| kind.name);
                    error!("unknown step type `{}`", spec.uses)
                        .at(&spec.uses_place)
                        .suggest(&spec.uses, known)
                })?;
            let mut indices = Vec::new();
            let has_own_seed = spec.may_set(SEED)
                && options_schema(step_type.schema)["properties"].get(SEED).is_some();
            let mut expansion = Expansion {
                plan: &plan,
                pipeline,
                name: name.into(),
                spec,
                step_type,
                foreign_axes: Vec::new(),
                has_own_seed,
            };
            let later = later_options
                .iter()
                .filter(|(step, _)| *step == step_type.name)
                .map(|(_, option)| *option);
            expansion.foreign_axes =
                later.chain([SEED]).filter(|option| !expansion.axis_fits(option)).collect();
            let nodes = expansion.nodes()?;
            plan.cautions.extend(
                expansion
                    .cautions(&nodes)
                    .into_iter()
                    .map(|caution| format!("{name}: {caution}"))
                    .collect::<Vec<_>>(),
            );
            for node in nodes {
                let producers: Vec<NodeIndex> = node.inputs.iter().map(|edge| edge.from).collect();
                let index = plan.graph.add_node(node);
                for producer in producers {
                    plan.graph.add_edge(producer, index, ());
                }
                indices.push(index);
            }
            plan.steps.insert(name.into(), indices);
        }
        Ok(plan)
    }
}

/// The step names with every step after its inputs, and otherwise in the order of the file.
fn inputs_first(pipeline: &Pipeline) -> Result<Vec<&str>> {
    let mut needs = DiGraph::<&str, ()>::new();
    for name in pipeline.steps.keys() {
        needs.add_node(name);
    }
    for (consumer, spec) in pipeline.steps.values().enumerate() {
        for producer in
            spec.inputs.iter().filter_map(|input| pipeline.steps.get_index_of(&input.step))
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
        let input = first.inputs.iter().find(|input| names.contains(&input.step.as_str()));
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

fn value_on<'a>(point: &'a Point, axis: &str) -> Option<&'a AxisValue> {
    point.iter().find(|(name, _)| &**name == axis).map(|(_, value)| &**value)
}

/// Pairs the rows that agree on the axes they share. A row with no partner is an error, since
/// dropping it would leave a hole in the results without a word.
fn join(left: &[Match], right: &[Match]) -> Result<Vec<Match>> {
    let is_new = |axis: &str| value_on(&left[0].point, axis).is_none();
    let shared: Vec<&str> =
        right[0].point.iter().map(|(axis, _)| &**axis).filter(|axis| !is_new(axis)).collect();
    let key = |row: &Match| -> Vec<(String, String)> {
        let label =
            |axis: &&str| Some((axis.to_string(), value_on(&row.point, axis)?.label.clone()));
        shared.iter().filter_map(label).collect()
    };
    let unmatched = |row: &Match| {
        error!("{} is on only one side of a shared axis", bracketed(&key(row)))
            .hint("inputs and matrices that share an axis need the same labels")
    };
    let mut partners = HashMap::<_, (Vec<&Match>, bool)>::new();
    for row in right {
        partners.entry(key(row)).or_default().0.push(row);
    }
    let mut joined = Vec::new();
    for row in left {
        let (others, used) = partners.get_mut(&key(row)).ok_or_else(|| unmatched(row))?;
        *used = true;
        ensure!(
            left.len() * others.len() <= MOST_NODES,
            "this expands to more than {MOST_NODES} tasks"
        );
        for other in others {
            let mut both = row.clone();
            both.point.extend(other.point.iter().filter(|(axis, _)| is_new(axis)).cloned());
            both.edges.extend_from_slice(&other.edges);
            joined.push(both);
        }
    }
    match right.iter().find(|row| !partners[&key(row)].1) {
        Some(row) => Err(unmatched(row)),
        None => Ok(joined),
    }
}

impl Expansion<'_> {
    fn nodes(&self) -> Result<Vec<PlanNode>> {
        let inputs = self.inputs()?;
        let sample = self.sample(&inputs)?;
        let mut rows = vec![Match::default()];
        for &(input, accepts) in &inputs {
            let joined =
                self.input_rows(input, accepts, &*sample).and_then(|other| join(&rows, &other));
            rows = joined.map_err(|error| error.at(&input.place))?;
        }
        for axis in &self.spec.matrix {
            let name: Arc<str> = axis.name.as_str().into();
            let row = |value: &Arc<AxisValue>| Match {
                point: vec![(name.clone(), value.clone())],
                edges: Vec::new(),
            };
            rows = join(&rows, &axis.values.values().map(row).collect::<Vec<_>>())
                .map_err(|error| error.at(&axis.place))?;
        }
        let mut nodes = Vec::new();
        for row in rows {
            let options = self.options(&row.point)?;
            self.add_nodes(row, &options, &mut nodes)
                .map_err(|error| self.locate(error, &options))?;
        }
        Ok(nodes)
    }

    /// The inputs in the step type's order, each with the kinds it accepts.
    fn inputs(&self) -> Result<Vec<(&InputRef, &'static [Kind])>> {
        let (uses, given) = (self.step_type.name, &self.spec.inputs);
        match self.step_type.inputs {
            Inputs::Any(_) if given.is_empty() => {
                Err(error!("`{uses}` needs `inputs`").at(&self.spec.place))
            }
            Inputs::Any(kinds) | Inputs::AnyOrNone(kinds) => {
                Ok(given.iter().map(|input| (input, kinds)).collect())
            }
            Inputs::Named(required, optional) => {
                let wanted = || required.iter().chain(optional);
                if let Some(stray) =
                    given.iter().find(|input| wanted().all(|port| port.0 != input.port))
                {
                    let error =
                        error!("`{uses}` has no input `{}`", stray.port).at(&stray.port_place);
                    return Err(error.suggest(&stray.port, wanted().map(|port| port.0)));
                }
                let find = |Input(port, kinds): &Input| match given
                    .iter()
                    .find(|input| input.port == *port)
                {
                    Some(input) => Ok((input, *kinds)),
                    None => Err(error!("`{uses}` needs the input `{port}`").at(&self.spec.place)),
                };
                required
                    .iter()
                    .map(find)
                    .chain(optional.iter().map(find).filter(Result::is_ok))
                    .collect()
            }
        }
    }

    /// The step at its first point, which can say what it gathers before the points are known.
    fn sample(&self, inputs: &[(&InputRef, &[Kind])]) -> Result<Arc<dyn Step>> {
        let own =
            self.spec.matrix.iter().map(|axis| (axis.name.as_str().into(), axis.values[0].clone()));
        let mut point: Point = own.collect();
        for (input, _) in inputs {
            point.extend_from_slice(&self.plan.node(self.plan.steps[&input.step][0]).point);
        }
        let options = self.options(&point)?;
        let (variants, _) = self.build(&options).map_err(|error| self.locate(error, &options))?;
        let step = variants.first();
        let upstream = inputs
            .first()
            .map_or(&[][..], |(main, _)| &self.plan.node(self.plan.steps[&main.step][0]).point);
        let needed: Vec<&str> = match step.gathers() {
            Gathers::Axes(axes) => axes.iter().map(String::as_str).collect(),
            Gathers::ByPort(pairs) => {
                pairs.iter().filter(|pair| pair.0 == inputs[0].0.port).map(|pair| pair.1).collect()
            }
            _ => Vec::new(),
        };
        if let Some(absent) =
            needed.into_iter().find(|axis| upstream.iter().all(|(name, _)| &**name != *axis))
        {
            let error = error!("the input has no axis `{absent}`")
                .suggest(absent, upstream.iter().map(|(name, _)| name));
            return Err(self.locate(error.option("axes"), &options));
        }
        Ok(step)
    }

    fn input_rows(
        &self,
        input: &InputRef,
        accepts: &[Kind],
        step: &dyn Step,
    ) -> Result<Vec<Match>> {
        let gathers = &step.gathers();
        let port: Arc<str> = input.port.as_str().into();
        let mut rows = IndexMap::<_, Match>::new();
        let mut producers = self.plan.steps[&input.step].clone();
        // As for `show`: where a matrix mixes kinds of model, only some points have `training`.
        let has_output = |from: &_| self.plan.node(*from).output(input.output.as_deref()).is_ok();
        if matches!(gathers, Gathers::Everything) && producers.iter().any(has_output) {
            producers.retain(has_output);
        }
        for from in producers {
            let producer = self.plan.node(from);
            let (output, facts) = producer.output(input.output.as_deref())?;
            if !accepts.contains(&facts.kind) {
                let wanted: Vec<&str> = accepts.iter().map(|kind| kind.0).collect();
                let (step, found) = (&input.step, facts.kind.0);
                bail!(
                    "the input `{port}` takes {}, but `{step}.{output}` is {found}",
                    wanted.join(" or ")
                );
            }
            let (gathered, point): (Point, Point) =
                producer.point.iter().cloned().partition(|(axis, _)| match gathers {
                    Gathers::Nothing => false,
                    Gathers::Axes(axes) => axes.iter().any(|name| **name == **axis),
                    Gathers::ByPort(pairs) => pairs.contains(&(&*port, &**axis)),
                    Gathers::Everything => true,
                });
            let row = rows.entry(labels(&point)).or_insert(Match { point, edges: Vec::new() });
            row.edges.push(Edge { port: port.clone(), from, output, gathered: labels(&gathered) });
            if let Some(output) =
                step.companion(facts.kind).filter(|output| producer.outputs.contains_key(output))
            {
                row.edges.push(Edge {
                    port: format!("{port}/{output}").into(),
                    from,
                    output,
                    gathered: labels(&gathered),
                });
            }
        }
        Ok(rows.into_values().collect())
    }

    fn options(&self, point: &Point) -> Result<Node> {
        let own = self
            .spec
            .matrix
            .iter()
            .filter_map(|axis| axis.values.get(&value_on(point, &axis.name)?.label));
        let variables =
            self.pipeline.variables(point.iter().map(|(axis, value)| (&**axis, &**value)));
        let mut options =
            self.spec.options(&own.map(|value| &**value).collect::<Vec<_>>(), &variables)?;
        for axis in
            self.foreign_axes.iter().filter(|axis| !options.states(axis)).collect::<Vec<_>>()
        {
            options = options.without(axis)?;
        }
        Ok(options)
    }

    /// Whether all the labels of the step's axis of this name, if it has one, are values of the option.
    fn axis_fits(&self, option: &str) -> bool {
        let values = self
            .spec
            .matrix
            .iter()
            .filter(|axis| axis.name == option)
            .flat_map(|axis| axis.values.values());
        values.map(|value| value.value()).all(|value| match option {
            SEED => value.parse::<u64>().is_ok(),
            _ => value
                .emptied()
                .with(option, value.clone())
                .and_then(|options| (self.step_type.build)(&options))
                .is_ok(),
        })
    }

    /// What the step was asked for and will not do.
    fn cautions(&self, nodes: &[PlanNode]) -> IndexSet<String> {
        let inputs = |node: &PlanNode| -> Vec<&Facts> {
            node.inputs.iter().map(|edge| &self.plan.node(edge.from).outputs[edge.output]).collect()
        };
        let mut cautions: IndexSet<String> =
            nodes.iter().flat_map(|node| node.step.cautions(&inputs(node))).collect();
        let is_upstream = |edge: &Edge| value_on(&self.plan.node(edge.from).point, SEED).is_some();
        let is_asked = |node: &&PlanNode| {
            !node.inputs.iter().any(is_upstream)
                && self.spec.matrix.iter().any(|axis| axis.name == SEED)
        };
        let is_idle = |node: &PlanNode| {
            !self.has_own_seed && (!node.step.is_random() || self.foreign_axes.contains(&SEED))
        };
        if nodes.iter().filter(is_asked).any(is_idle) {
            let cause = if self.foreign_axes.contains(&SEED) {
                "its labels are not all whole numbers"
            } else {
                "not all its tasks are random"
            };
            cautions
                .insert(format!("the axis `{SEED}` does not give different draws, since {cause}"));
        }
        cautions
    }
    /// `resources` and `seed` are the engine's options, which no step sees.
    fn build(&self, options: &Node) -> Result<(Variants, Option<Arc<Resources>>)> {
        let options = &if self.has_own_seed { options.clone() } else { options.without(SEED)? };
        let Some(resources) = options.get(RESOURCES) else {
            return Ok(((self.step_type.build)(options)?, None));
        };
        let resources = Resources::read(resources)?;
        Ok(((self.step_type.build)(&options.without(RESOURCES)?)?, Some(resources.into())))
    }

    fn add_nodes(&self, row: Match, options: &Node, nodes: &mut Vec<PlanNode>) -> Result<()> {
        let (variants, resources) = self.build(options)?;
        let seed = options.get(SEED).filter(|_| !self.has_own_seed);
        let seed = seed.map_or(Ok(None), Node::parse)?.unwrap_or(self.pipeline.seed);
        let variants = match variants {
            Variants::One(step) => vec![(row, step)],
            Variants::Along(axis, steps) => {
                ensure!(
                    value_on(&row.point, &axis).is_none(),
                    "this step adds the axis `{axis}`, but has one already"
                );
                let extend = |(label, step)| {
                    let mut row = row.clone();
                    row.point
                        .push((axis.as_str().into(), Arc::new(AxisValue::added(label, options))));
                    (row, step)
                };
                steps.into_iter().map(extend).collect()
            }
        };
        for (Match { point, edges }, step) in variants {
            let number = self.plan.graph.node_count() + nodes.len();
            ensure!(number < MOST_NODES, "the pipeline expands to more than {MOST_NODES} tasks");
            let inputs: Vec<&Facts> =
                edges.iter().map(|edge| &self.plan.node(edge.from).outputs[edge.output]).collect();
            let mut outputs = self.step_type.inherited(number, &inputs);
            ensure!(step.is_random() || self.has_own_seed || !options.states(SEED) || !self.spec.matrix.is_empty(), option: SEED, "this step draws nothing at random, so it takes no `{SEED}`");
            step.check_ports(&edges.iter().map(|edge| &*edge.port).collect::<Vec<_>>())?;
            let name = || format!("{}{}", self.name, bracketed(&labels(&point)));
            step.check(&inputs, &mut outputs).map_err(|error| error.within(name()))?;
            let (step_name, step_type, resources) =
                (self.name.clone(), self.step_type, resources.clone());
            outputs.shrink_to_fit();
            nodes.push(PlanNode {
                step_name,
                step_type,
                step,
                outputs,
                resources,
                seed,
                point,
                inputs: edges,
            });
        }
        Ok(())
    }

    /// Points an error at the option or input it blames, or failing that at the step.
    fn locate(&self, error: Error, options: &Node) -> Error {
        let place = match error.blame() {
            Some(Blame::Option(name)) => options.get(name).map(|value| &value.place),
            Some(Blame::Input(port)) => {
                self.spec.inputs.iter().find(|input| input.port == *port).map(|input| &input.place)
            }
            None => None,
        };
        error.at(place.unwrap_or(&self.spec.place))
    }
}
