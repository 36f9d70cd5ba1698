//! A run as a Provenance Run Crate, profile 0.5 on RO-Crate 1.1.

use std::path::Path;

use indexmap::IndexMap;
use serde_json::{Value, json};
use sha2::{Digest as _, Sha256};

use super::{Audit, RunRecord};
use crate::store::{Digest, Store, Stored};

pub(super) const METADATA: &str = "ro-crate-metadata.json";
/// The folder of a bundle that holds its records and objects.
pub(super) const CACHE: &str = "cache";
const PROFILES: [[&str; 3]; 4] = [
    ["https://w3id.org/ro/wfrun/process/0.5", "Process Run Crate", "0.5"],
    ["https://w3id.org/ro/wfrun/workflow/0.5", "Workflow Run Crate", "0.5"],
    ["https://w3id.org/ro/wfrun/provenance/0.5", "Provenance Run Crate", "0.5"],
    ["https://w3id.org/workflowhub/workflow-ro-crate/1.0", "Workflow RO-Crate", "1.0"],
];

/// A file of a bundle.
pub(super) struct Packed {
    pub size: usize,
    pub blake3: Digest,
    pub sha256: String,
    pub media_type: &'static str,
}

/// What lies where in a bundle.
pub(super) struct Listing<'a> {
    pub pipeline: String,
    /// By recorded path. One that is absent is withheld.
    pub sources: IndexMap<&'a str, String>,
    /// All but the description and the manifest, by path.
    pub files: &'a IndexMap<String, Packed>,
}

impl Packed {
    pub fn of(path: &str, bytes: &[u8]) -> Packed {
        let media_type = match path.rsplit('.').next() {
            _ if bytes.starts_with(b"PAR1") => "application/vnd.apache.parquet",
            Some("json") => "application/json",
            Some("yaml" | "yml") => "application/yaml",
            Some("csv") => "text/csv",
            _ => "application/octet-stream",
        };
        let sha256 = Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect();
        Packed { size: bytes.len(), blake3: Digest::of(bytes), sha256, media_type }
    }
}

pub(super) fn object_path(object: Digest) -> String {
    Store::at(Path::new(CACHE)).object_path(object).to_string_lossy().into()
}

/// A path or a name as part of a URI.
pub(super) fn escaped(text: &str) -> String {
    let byte = |byte: u8| match byte {
        b'/' | b'-' | b'_' | b'.' | b'~' => char::from(byte).into(),
        _ if byte.is_ascii_alphanumeric() => char::from(byte).into(),
        _ => format!("%{byte:02X}"),
    };
    text.bytes().map(byte).collect()
}

fn link(id: &str) -> Value {
    json!({ "@id": id })
}

fn links(ids: impl IntoIterator<Item = impl AsRef<str>>) -> Value {
    ids.into_iter().map(|id| link(id.as_ref())).collect()
}

#[derive(Default)]
struct Graph(IndexMap<String, Value>);

impl Graph {
    /// Adds to an entity, and returns its id.
    fn describe(&mut self, id: impl Into<String>, fields: Value) -> String {
        let id = id.into();
        let entity = self.0.entry(id.clone()).or_insert(link(&id));
        fields
            .as_object()
            .into_iter()
            .flatten()
            .for_each(|(name, value)| entity[name] = value.clone());
        id
    }
}

pub(super) fn description(
    run: &RunRecord,
    audit: &Audit,
    listing: &Listing,
    license: &str,
) -> Value {
    let (files, mut graph) = (listing.files, Graph::default());
    let profiles = PROFILES.map(|profile| profile[0]);
    let conforms = links(["https://w3id.org/ro/crate/1.1", profiles[3]]);
    graph.describe(
        METADATA,
        json!({ "@type": "CreativeWork", "about": link("./"), "conformsTo": conforms }),
    );
    let (workflow, action) = (escaped(&listing.pipeline), format!("#run-{}", escaped(&run.id)));
    graph.describe("./", json!({
        "@type": "Dataset",
        "name": run.name,
        "description": format!("The run {} of the pipeline {}, with its results.", run.id, run.name),
        "datePublished": run.started.split('T').next(),
        "license": license,
        "conformsTo": links(profiles),
        "mainEntity": link(&workflow),
        "mentions": link(&action),
        "hasPart": links(files.keys().map(|path| escaped(path))),
    }));
    for [id, name, version] in PROFILES {
        graph.describe(id, json!({ "@type": "CreativeWork", "name": name, "version": version }));
    }
    for (path, Packed { size, sha256, media_type, .. }) in files {
        let name = path.rsplit('/').next();
        graph.describe(escaped(path), json!({ "@type": "File", "name": name, "contentSize": size.to_string(), "sha256": sha256, "encodingFormat": media_type }));
    }
    let mut sources = IndexMap::new();
    for (path, source) in run.sources() {
        let place = listing.sources.get(path).map(|place| escaped(place));
        let mut fields = json!({ "identifier": format!("blake3:{}", source.blake3) });
        source.origin.iter().for_each(|origin| fields["description"] = json!(origin));
        if place.is_none() {
            (fields["@type"], fields["name"]) =
                (json!("CreativeWork"), json!(format!("{path} (withheld)")));
        }
        sources.insert(
            path,
            graph.describe(place.unwrap_or(format!("#withheld-{}", source.blake3)), fields),
        );
    }

    let (tasks, mut steps, mut results) =
        (run.steps(), IndexMap::<&str, (&str, Vec<String>)>::new(), Vec::new());
    let output_id =
        |task: &str, output: &str| format!("#output-{}.{}", escaped(task), escaped(output));
    for (name, (task, step)) in &tasks {
        let mut outputs = Vec::new();
        let pieces = match audit.of_task(task).map(|record| &record.output) {
            Some(Stored::Bundle(pieces)) => Some(pieces),
            _ => None,
        };
        for (output, piece) in pieces.into_iter().flatten() {
            let paths = piece.objects().map(object_path).filter(|path| files.contains_key(path));
            let fields = json!({ "@type": "Collection", "name": format!("{name}.{output}"), "identifier": format!("blake3:{}", piece.identity()), "hasPart": links(paths) });
            outputs.push(graph.describe(output_id(name, output), fields));
        }
        let inputs = step.inputs.iter().map(|input| output_id(&input.task, &input.output));
        let inputs = inputs.chain(step.sources.iter().map(|source| sources[&*source.path].clone()));
        let options: Vec<String> =
            step.options().map(|(name, value)| format!("{name}={value}")).collect();
        let task_action = graph.describe(
            format!("#task-{}", escaped(name)),
            json!({
                "@type": "CreateAction",
                "name": name,
                "description": options.join(" "),
                "identifier": task.key,
                "instrument": link(&format!("#tool-{}", escaped(step.uses()))),
                "object": links(inputs),
                "result": links(&outputs),
            }),
        );
        results.extend(outputs);
        steps.entry(&step.name).or_insert((step.uses(), Vec::new())).1.push(task_action);
    }
    let (mut tools, mut how_to, mut controls) = (indexmap::IndexSet::new(), Vec::new(), Vec::new());
    for (position, (name, (uses, actions))) in steps.iter().enumerate() {
        let fields = json!({ "@type": "SoftwareApplication", "name": format!("graunt {uses}"), "softwareVersion": run.graunt });
        let tool = graph.describe(format!("#tool-{}", escaped(uses)), fields);
        let fields = json!({ "@type": "HowToStep", "name": name, "position": position, "workExample": link(&tool) });
        let step = graph.describe(format!("#step-{}", escaped(name)), fields);
        let fields = json!({ "@type": "ControlAction", "name": name, "instrument": link(&step), "object": links(actions) });
        controls.push(graph.describe(format!("#control-{}", escaped(name)), fields));
        how_to.push(step);
        tools.insert(tool);
    }
    let (mut parameters, mut given) = (Vec::new(), sources.into_values().collect::<Vec<_>>());
    for (name, value) in &run.params {
        let parameter = graph.describe(
            format!("#param-{}", escaped(name)),
            json!({ "@type": "FormalParameter", "name": name, "additionalType": "Text" }),
        );
        let fields = json!({ "@type": "PropertyValue", "name": name, "value": value, "exampleOfWork": link(&parameter) });
        given.push(graph.describe(format!("#value-{}", escaped(name)), fields));
        parameters.push(parameter);
    }
    let language = graph.describe(
        "#language",
        json!({ "@type": "ComputerLanguage", "name": "graunt pipeline", "version": "1" }),
    );
    graph.describe(
        &workflow,
        json!({
            "@type": ["File", "SoftwareSourceCode", "ComputationalWorkflow", "HowTo"],
            "programmingLanguage": link(&language),
            "input": links(parameters),
            "hasPart": links(tools),
            "step": links(how_to),
        }),
    );
    graph.describe(
        &action,
        json!({
            "@type": "CreateAction",
            "name": format!("The run {}", run.id),
            "instrument": link(&workflow),
            "startTime": run.started,
            "endTime": run.ended(),
            "object": links(given),
            "result": links(results),
        }),
    );
    let engine = graph.describe(
        "#graunt",
        json!({ "@type": "SoftwareApplication", "name": "graunt", "softwareVersion": run.graunt }),
    );
    let fields = json!({ "@type": "OrganizeAction", "name": format!("graunt run, {}", run.executor), "instrument": link(&engine), "object": links(controls), "result": link(&action) });
    graph.describe("#organise", fields);
    json!({
        "@context": ["https://w3id.org/ro/crate/1.1/context", "https://w3id.org/ro/terms/workflow-run/context"],
        "@graph": graph.0.into_values().collect::<Vec<_>>(),
    })
}
