//! Expands one step into nodes: matches its inputs on their axes, multiplies by its matrix, and checks each node.

use std::collections::BTreeSet;
use std::sync::Arc;

use graunt_base::error::{Blame, Error, Result};
use indexmap::{IndexMap, IndexSet};

use super::matching::{MOST_NODES, Match, join, own_values, value_on, with_matrix};
use super::plan::{Edge, Plan, PlanNode, Point, bracketed, labels};
use super::resources::{RESOURCES, Resources};
use super::schema::{SEED, options_schema};
use super::scope::{Producers, Scope};
use super::{Catalog, Facts, Gathers, Input, Inputs, Kind, Step, StepType, Variants};
use crate::pipeline::{AxisValue, InputRef, Node, StepSpec};

struct Expansion<'a> {
    plan: &'a Plan,
    scope: &'a Scope<'a>,
    name: Arc<str>,
    spec: &'a StepSpec,
    step_type: &'static StepType,
    /// Axes that are named like a later option, but have labels that are not its values.
    foreign_axes: Vec<&'a str>,
    /// Whether `seed` is among the options of the step's own type, which then gets it.
    has_own_seed: bool,
}

/// The nodes of a step, and what the user should be told of them.
pub(super) fn expand(
    plan: &Plan,
    scope: &Scope,
    (name, spec): (&str, &StepSpec),
    Catalog { step_types, later_options, .. }: Catalog,
) -> Result<(Vec<PlanNode>, IndexSet<String>)> {
    let step_type = step_types.iter().find(|kind| kind.name == spec.uses).ok_or_else(|| {
        let known = step_types.iter().map(|kind| kind.name);
        error!("unknown step type `{}`", spec.uses).at(&spec.uses_place).suggest(&spec.uses, known)
    })?;
    let has_own_seed =
        spec.may_set(SEED) && options_schema(step_type.schema)["properties"].get(SEED).is_some();
    let mut expansion = Expansion {
        plan,
        scope,
        name: name.into(),
        spec,
        step_type,
        foreign_axes: Vec::new(),
        has_own_seed,
    };
    let later =
        later_options.iter().filter(|(step, _)| *step == step_type.name).map(|(_, option)| *option);
    expansion.foreign_axes =
        later.chain([SEED]).filter(|option| !expansion.axis_fits(option)).collect();
    let nodes = expansion.nodes()?;
    let cautions = expansion.cautions(&nodes);
    Ok((nodes, cautions))
}

impl Expansion<'_> {
    fn nodes(&self) -> Result<Vec<PlanNode>> {
        let inputs = self.inputs()?;
        let sample = self.sample(&inputs)?;
        let mut rows = vec![Match { point: self.scope.point.clone(), edges: Vec::new() }];
        for &(input, accepts) in &inputs {
            let joined =
                self.input_rows(input, accepts, &*sample).and_then(|other| join(&rows, &other));
            rows = joined.map_err(|error| error.at(&input.place))?;
        }
        let mut nodes = Vec::new();
        for row in with_matrix(rows, self.spec)? {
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
        let mut points = Vec::new();
        for (input, _) in inputs {
            points
                .push(self.scope.free_axes(self.plan.node(self.scope.producers(input)?.nodes[0])));
        }
        point.extend(points.iter().flatten().chain(&self.scope.point).cloned());
        let options = self.options(&point)?;
        let (variants, _) = self.build(&options).map_err(|error| self.locate(error, &options))?;
        let step = variants.first();
        let upstream = points.first().map_or(&[][..], Vec::as_slice);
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
        let Producers { nodes: mut producers, output: wanted } = self.scope.producers(input)?;
        // As for `show`: where a matrix mixes kinds of model, only some points have `training`.
        let has_output = |from: &_| self.plan.node(*from).output(wanted.as_deref()).is_ok();
        if matches!(gathers, Gathers::Everything) && producers.iter().any(has_output) {
            producers.retain(has_output);
        }
        for from in producers {
            let producer = self.plan.node(from);
            let (output, facts) = producer.output(wanted.as_deref())?;
            if !accepts.contains(&facts.kind) {
                let wanted: Vec<&str> = accepts.iter().map(|kind| kind.0).collect();
                let (step, found) = (&input.step, facts.kind.0);
                bail!(
                    "the input `{port}` takes {}, but `{step}.{output}` is {found}",
                    wanted.join(" or ")
                );
            }
            let (gathered, point): (Point, Point) =
                self.scope.free_axes(producer).into_iter().partition(|(axis, _)| match gathers {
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
        // An included step may have other axes at each point of the matrix that includes it.
        let axes =
            |row: &Match| BTreeSet::from_iter(row.point.iter().map(|(axis, _)| axis.clone()));
        ensure!(
            !input.step.contains('/') || rows.values().all(|row| axes(row) == axes(&rows[0])),
            "the tasks of `{}` do not all have the same axes",
            input.step
        );
        Ok(rows.into_values().collect())
    }

    fn options(&self, point: &Point) -> Result<Node> {
        let mut options =
            self.spec.options(&own_values(self.spec, point), &self.scope.variables(point))?;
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
        let seed = seed.map_or(Ok(None), Node::parse)?.unwrap_or(self.scope.pipeline.seed);
        let program = row
            .edges
            .iter()
            .find(|edge| self.plan.node(edge.from).outputs[edge.output].program.is_some());
        // Steps that take inputs of any kind, such as `report`, only look at a model.
        let program = program.filter(|_| matches!(self.step_type.inputs, Inputs::Named(..)));
        let uses_program = program.is_some();
        let resources = resources.or_else(|| self.plan.node(program?.from).resources.clone());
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
                uses_program,
                pipeline: self.scope.name.clone(),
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
