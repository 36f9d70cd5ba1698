//! One file, saved in many ways, is one table.

use std::io::Write;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float32Array, Int32Array, RecordBatch, StringArray};

use crate::bundles::zipped;
use crate::project::{HEADER, PIPELINE, Project, assert_says, own};
use crate::reading::ingesting;

fn utf_16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

/// The least that a spreadsheet program opens: a sheet for each name and CSV text.
pub fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    const SCHEMAS: &str = "http://schemas.openxmlformats.org";
    let kind = format!("{SCHEMAS}/officeDocument/2006/relationships");
    let relation = |id: usize, what: &str, target: &str| {
        format!("<Relationship Id=\"r{id}\" Type=\"{kind}/{what}\" Target=\"{target}\"/>")
    };
    let (mut tabs, mut relations, mut parts) = (String::new(), String::new(), Vec::new());
    for (id, (name, text)) in (1..).zip(sheets) {
        tabs += &format!("<sheet name=\"{name}\" sheetId=\"{id}\" r:id=\"r{id}\"/>");
        relations += &relation(id, "worksheet", &format!("worksheets/{id}.xml"));
        let cell = |field: &str| match field.parse::<f64>() {
            Ok(_) if !field.starts_with("00") => format!("<c><v>{field}</v></c>"),
            _ => format!("<c t=\"inlineStr\"><is><t>{field}</t></is></c>"),
        };
        let rows: String = text
            .lines()
            .map(|line| format!("<row>{}</row>", line.split(',').map(cell).collect::<String>()))
            .collect();
        parts.push((
            format!("xl/worksheets/{id}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        ));
    }
    parts.push((
        "xl/workbook.xml".into(),
        format!("<workbook xmlns:r=\"{kind}\"><sheets>{tabs}</sheets></workbook>"),
    ));
    for (path, inner) in [
        ("xl/_rels/workbook.xml.rels", relations),
        ("_rels/.rels", relation(1, "officeDocument", "xl/workbook.xml")),
    ] {
        parts.push((path.into(), format!("<Relationships>{inner}</Relationships>")));
    }
    zipped(&parts)
}

fn forms(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let (header, rows) = text.split_once('\n').unwrap();
    let quoted = |line: &str| format!("\"{}\"\n", line.replace(',', "\",\""));
    let texts = [
        ("a mark and CRLF", format!("\u{feff}{}", text.replace('\n', "\r\n"))),
        ("CR", text.replace('\n', "\r")),
        ("tabs", text.replace(',', "\t")),
        ("bars", text.replace(',', "|")),
        ("semicolons and decimal commas", text.replace(',', ";").replace('.', ",")),
        ("Excel's hint", format!("sep=;\n{}", text.replace(',', ";"))),
        ("quotes", text.lines().map(quoted).collect()),
        ("padding", text.replace(',', " , ")),
        ("titles and notes", format!("Table 1\nSome figures,,\n\n{text}\nSource: an office\n")),
        ("empty rows", format!("\n{header}\n\n{}", rows.replace('\n', "\n,,\n"))),
        ("an empty column", text.replace('\n', ",\n")),
    ];
    let others = [
        ("UTF-16", utf_16(&format!("\u{feff}{text}"), u16::to_le_bytes)),
        ("UTF-16 without a mark", utf_16(text, u16::to_be_bytes)),
        ("gzip", gzipped(text.as_bytes())),
        ("zip", zipped(&[("folder/table.csv", text)])),
        ("xlsx", workbook(&[("Contents", "About this file"), ("Data", text)])),
    ];
    texts.into_iter().map(|(name, text)| (name, text.into())).chain(others).collect()
}

/// The hash of the table in a file.
fn hash(step: &str, bytes: &[u8]) -> String {
    let project = Project::of_steps(&format!("a: {{ uses: {step} }}")).with("a", bytes);
    project.run();
    project.record()["tasks"][0]["step"]["outputs"].to_string()
}

#[test]
fn mortality_data_keeps_its_hash() {
    const STEP: &str = "ingest, with: { path: a, set: { population: DNK } }";
    let text =
        std::fs::read_to_string(own("pipelines/data/denmark.csv")).unwrap().replace('\r', "");
    let expected = hash(STEP, text.as_bytes());
    for (name, bytes) in forms(&text).into_iter().chain([("capitals", text.to_uppercase().into())])
    {
        assert_eq!(hash(STEP, &bytes), expected, "{name}");
    }
}

#[test]
fn indicators_keep_their_hash() {
    const STEP: &str = "read, with: { path: a, encoding: windows-1252 }";
    let text =
        "area,name,poverty,income\n001,Århus,12.5,31000\n002,NA,9.25,28500\n003,Køge,14,30000\n";
    let (expected, legacy) =
        (hash(STEP, text.as_bytes()), encoding_rs::WINDOWS_1252.encode(text).0);
    for (name, bytes) in forms(text).into_iter().chain([("a code page", legacy.into())]) {
        assert_eq!(hash(STEP, &bytes), expected, "{name}");
    }
}

#[test]
fn arrow_is_read_like_csv() {
    let columns: [(&str, ArrayRef); 5] = [
        ("area", Arc::new(StringArray::from(vec!["X"]))),
        ("sex", Arc::new(StringArray::from(vec!["male"]))),
        ("year", Arc::new(Int32Array::from(vec![2000]))),
        ("age", Arc::new(Int32Array::from(vec![3]))),
        ("rate", Arc::new(Float32Array::from(vec![0.25]))),
    ];
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let mut writer = arrow_ipc::writer::FileWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    writer.write(&batch).unwrap();
    let step = "ingest, with: { path: a }";
    assert_eq!(
        hash(step, &writer.into_inner().unwrap()),
        hash(step, b"area,sex,year,age,rate\nX,male,2000,3,0.25\n")
    );
}

#[test]
fn a_workbook_with_several_tables_asks_which() {
    let project = ingesting("set: { population: X, year: 2000 }", "");
    project.write("a.csv", workbook(&[("Males", "age,mx\n0,0.5"), ("Females", "age,mx\n0,0.25")]));
    project.graunt("run", &[]).fails(1, &["several sheets: `Males`, `Females`", "sheet: Males"]);
    project.edit(PIPELINE, "set:", "sheet: '*', set:");
    project.run();
    assert_eq!(project.show("data").only(&[("sex", "female")]).number("rate"), 0.25);
}

#[test]
fn a_pipeline_saved_on_windows_runs_nothing_anew() {
    let text = "steps:\n  made:\n    uses: simulate # Sø\n    with: { areas: 2 }\n";
    let project = Project::new(text);
    project.run();
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    for bytes in
        [utf_16(&marked, u16::to_le_bytes), utf_16(&marked, u16::to_be_bytes), marked.into()]
    {
        project.write(PIPELINE, bytes);
        assert!(project.run().ran.is_empty());
    }
    project.write(PIPELINE, text.replace("simulate", "“simulate”"));
    project.graunt("check", &[]).fails(2, &["curly quotes", "study.yaml:3:"]);
}

#[test]
fn what_is_beyond_the_limits_is_refused() {
    let project = ingesting("", "");
    project.write("a.csv", gzipped(&gzipped(&vec![b'0'; 101_000_000])));
    project.graunt("run", &[]).fails(1, &["a.csv", "unpacks to more than 100 MB"]);
    for name in ["a.csv", PIPELINE] {
        std::fs::File::create(project.path(name)).unwrap().set_len(3 << 30).unwrap();
        project.graunt("check", &[]).fails(2, &[name, "the limit"]);
    }
    let aliases = (1..30).fold("a0: &a0 [x, x]\n".to_string(), |text, n| {
        format!("{text}a{n}: &a{n} [*a{0}, *a{0}]\n", n - 1)
    });
    Project::new(&aliases).graunt("check", &[]).fails(2, &["expands to more than"]);
    Project::new(&format!("a: {}{}", "[".repeat(100), "]".repeat(100)))
        .graunt("check", &[])
        .fails(2, &["nested more than 64"]);
}

#[test]
fn a_label_never_becomes_a_formula_and_comes_back_as_it_was() {
    let project = ingesting("", &format!("{HEADER}=1+1,male,2000,0,1,9\n@x,male,2000,0,1,9\n"));
    project.run();
    let exported = project.csv("data", &[]);
    assert_says(&exported, &["\n'=1+1,", "\n'@x,"]);
    project.write("a.csv", &exported);
    project.run();
    assert_eq!(project.csv("data", &[]), exported);
}
