//! A lineage as W3C PROV-JSON: tasks are activities, and their outputs and source files are entities.

use serde_json::{Map, Value, json};

use super::Lineage;

const AGENT: &str = "graunt:graunt";

#[derive(Default)]
struct Document(Map<String, Value>);

impl Document {
    fn add(&mut self, kind: &str, id: String, attributes: Value) {
        self.0.entry(kind).or_insert(json!({}))[id] = attributes;
    }

    fn relate(&mut self, kind: &str, attributes: Value) {
        let known = self.0.get(kind).and_then(Value::as_object).map_or(0, Map::len);
        self.add(kind, format!("_:{kind}{known}"), attributes);
    }
}

pub fn prov_json(lineage: &Lineage) -> Value {
    let mut document = Document::default();
    document.0.insert("prefix".into(), json!({ "graunt": "urn:graunt:" }));
    let software = json!({ "$": "prov:SoftwareAgent", "type": "xsd:QName" });
    document.add("agent", AGENT.into(), json!({ "prov:type": software, "prov:label": "graunt" }));
    let keys: std::collections::HashMap<&str, _> =
        lineage.tasks.iter().map(|task| (&*task.name, task.key)).collect();
    for task in &lineage.tasks {
        let activity = format!("graunt:task-{}", task.key);
        let mut attributes =
            json!({ "prov:label": task.name, "graunt:pipeline": lineage.pipeline });
        for (name, value) in task.step.recipe.ingredients() {
            attributes
                [format!("graunt:{}", name.replace(|c: char| !c.is_ascii_alphanumeric(), "_"))] =
                value.into();
        }
        task.made.iter().for_each(|making| attributes["graunt:run"] = json!(making.run));
        document.add("activity", activity.clone(), attributes);
        document
            .relate("wasAssociatedWith", json!({ "prov:activity": activity, "prov:agent": AGENT }));
        for (output, identity) in &task.step.outputs {
            let entity = format!("graunt:output-{}-{output}", task.key);
            document.add("entity", entity.clone(), json!({ "prov:label": format!("{}.{output}", task.name), "graunt:identity": identity }));
            document.relate(
                "wasGeneratedBy",
                json!({ "prov:entity": entity, "prov:activity": activity }),
            );
        }
        for (link, key) in
            task.step.inputs.iter().filter_map(|link| Some((link, keys.get(&*link.task)?)))
        {
            let entity = format!("graunt:output-{key}-{}", link.output);
            document.relate(
                "used",
                json!({ "prov:activity": activity, "prov:entity": entity, "prov:role": link.port }),
            );
        }
        for source in &task.step.sources {
            let entity = format!("graunt:file-{}", source.blake3);
            let mut attributes =
                json!({ "prov:label": source.path, "graunt:blake3": source.blake3 });
            source.origin.iter().for_each(|origin| attributes["graunt:origin"] = json!(origin));
            document.add("entity", entity.clone(), attributes);
            document.relate("used", json!({ "prov:activity": activity, "prov:entity": entity }));
        }
    }
    document.0.into()
}
