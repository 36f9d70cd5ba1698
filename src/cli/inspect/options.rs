//! The options that were found, as lines of YAML.

use graunt_base::text::shortened;
use graunt_formats::{Basis, Choice, Setting};
use indexmap::IndexMap;

/// A guess has its reason beside it. What the file gives no ground for is commented out.
pub fn lines(choices: &[Choice]) -> Vec<String> {
    let mut options = IndexMap::<&str, Vec<(&Choice, &Setting)>>::new();
    for choice in choices {
        for setting in &choice.settings {
            options.entry(setting.option).or_default().push((choice, setting));
        }
    }
    let mut lines = Vec::new();
    for (option, all) in options {
        let (first, settings) =
            (all[0].0, all.iter().map(|(_, setting)| *setting).collect::<Vec<_>>());
        if settings[0].key.is_none() || all.iter().all(|(choice, _)| std::ptr::eq(*choice, first)) {
            lines.push(line(first, format!("{option}: {}", Setting::in_one_line(&settings))));
            continue;
        }
        let is_open = all.iter().all(|(choice, _)| choice.basis == Basis::Unknown);
        lines.push(format!("{}{option}:", if is_open { "# " } else { "" }));
        lines.extend(
            all.iter().map(|(choice, setting)| format!("  {}", line(choice, setting.item()))),
        );
    }
    lines
}

fn line(choice: &Choice, text: String) -> String {
    match choice.basis {
        Basis::Found => text,
        Basis::Likely => format!("{text}  # a guess: {}", reason(choice)),
        Basis::Unknown => format!("# {text}  # fill this in: {}", reason(choice)),
    }
}

/// The question without the places before it and the lists after it.
fn reason(Choice { question, settings, .. }: &Choice) -> String {
    let text = question.to_string();
    let reason = match text.split_once(" twice: ") {
        Some(_) => "rows of one cell differ in this column".into(),
        None if settings[0].option == "sheet" || settings[0].option == "member" => {
            text.split_once("it h").map_or(text.clone(), |(_, rest)| format!("it h{rest}"))
        }
        None => text
            .split("; there are")
            .next()
            .and_then(|text| text.rsplit(": ").next())
            .unwrap_or_default()
            .into(),
    };
    shortened(&reason, 110)
}
