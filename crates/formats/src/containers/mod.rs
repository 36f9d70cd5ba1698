//! From a file's bytes to its sheets. The format is told from the bytes, not the name.

mod archive;
mod code_page;
mod columnar;
mod delimited;
mod hmd;
mod r_frames;
mod r_objects;
mod stata;
mod stata_lengths;
mod tabs;
mod times;
mod workbook;

use std::borrow::Cow;
use std::path::Path;

use bytes::Bytes;
pub use columnar::{Partitions, partitions};
use graunt_base::error::{Attempt, Error, Result};
use graunt_base::table::Column;
pub use hmd::{choose_hmd_files, population_from_path, stated_origin};

use super::visible::visible;
use super::{Dialect, Findings, Sheet};

/// Of a file, and of all that it unpacks to.
const MOST_BYTES: u64 = 2_000_000_000;
/// Of Parquet and Arrow, in which a few bytes can stand for any number of rows.
const MOST_VALUES: usize = 250_000_000;
const MOST_NESTING: usize = 3;

const UNREAD_FORMATS: [(&[u8], &str); 8] = [
    (b"%PDF", "a PDF document"),
    (b"7z\xbc\xaf", "packed with 7-Zip"),
    (b"A\n3\n", "an R object saved with `ascii = TRUE`"),
    (b"RDA3\n", "an R workspace saved with `ascii = TRUE`"),
    (b"$FL2", "an SPSS file"),
    (b"<!doctype html", "a web page, as a failed download often is"),
    (b"<html", "a web page, as a failed download often is"),
    (b"version https://git-lfs", "a Git LFS pointer to a file that was not fetched"),
];

/// A file as the user named it.
pub struct File<'a> {
    pub path: &'a Path,
    pub bytes: &'a Bytes,
    pub partitions: &'a [(String, Option<String>)],
}

/// A file, or one that was packed in another.
struct Packed {
    /// For messages.
    name: String,
    /// What HMD's code for the population is looked for in.
    path: String,
    bytes: Bytes,
}

/// Refuses a file that is too large, before it is read.
pub fn check_size(path: &Path) -> Result<()> {
    let about = path.metadata().or_fail(format_args!("cannot read {}", path.display()))?;
    ensure!(about.is_file(), "{} is not a regular file", path.display());
    ensure!(
        about.len() <= MOST_BYTES,
        "{} has {} MB, and the limit for one file is {} MB",
        path.display(),
        about.len() / 1_000_000,
        MOST_BYTES / 1_000_000
    );
    Ok(())
}

/// The tables in a file, each with at least one row.
pub fn open(
    path: &Path,
    bytes: &Bytes,
    dialect: &Dialect,
    findings: &mut Findings,
) -> Result<Vec<Sheet>> {
    open_all(&[File { path, bytes, partitions: &[] }], dialect, findings)
}

/// The same for several files.
pub fn open_all(files: &[File], dialect: &Dialect, findings: &mut Findings) -> Result<Vec<Sheet>> {
    let mut sheets = Vec::new();
    for file in files {
        for mut sheet in unpacked(file, dialect, findings)? {
            sheet.stack_blocks(findings)?;
            sheet.add_partitions(file.partitions, findings)?;
            sheets.push(sheet);
        }
    }
    // Spark writes a file for each worker, also for one that has no rows.
    if sheets.iter().any(|sheet| !sheet.sample.is_empty()) {
        for sheet in sheets.extract_if(.., |sheet| sheet.sample.is_empty() && sheet.is_typed()) {
            findings.tally("file", "without rows", || sheet.name);
        }
    }
    for sheet in &sheets {
        ensure!(!sheet.sample.is_empty(), "{} has no rows of data", sheet.name);
        sheet.describe(findings);
    }
    Ok(sheets)
}

fn unpacked(
    &File { path, bytes, .. }: &File,
    dialect: &Dialect,
    findings: &mut Findings,
) -> Result<Vec<Sheet>> {
    let name = path.display().to_string();
    let file = Packed { path: name.clone(), name, bytes: bytes.clone() };
    let mut allowance = archive::Allowance::for_packed(bytes.len());
    let mut sheets = Vec::new();
    let mut pending = vec![(file, 0)];
    while let Some((file, depth)) = pending.pop() {
        let mut unpack = || {
            ensure!(depth <= MOST_NESTING, "it is packed more than {MOST_NESTING} times over");
            match archive::unpack(&file, &mut allowance, dialect, findings)? {
                Some(members) => pending.extend(members.into_iter().rev().map(|m| (m, depth + 1))),
                None => sheets.extend(read(&file, dialect, findings)?),
            }
            Ok(())
        };
        unpack().map_err(|error: Error| error.within(&file.name))?;
    }
    Ok(sheets)
}

fn read(file: &Packed, dialect: &Dialect, findings: &mut Findings) -> Result<Vec<Sheet>> {
    let bytes = &file.bytes;
    let (format, table) = if bytes.starts_with(b"PAR1") {
        ("Parquet", columnar::read(file, findings)?)
    } else if bytes.starts_with(b"ARROW1") || bytes.starts_with(&[0xff; 4]) {
        ("Arrow", columnar::read(file, findings)?)
    } else if stata::is_stata(bytes) {
        ("Stata", contained(|| stata::read(bytes))?)
    } else if let Some(serialised) = r_frames::serialised(bytes) {
        return r_frames::read(file, serialised, dialect, findings);
    } else if bytes.starts_with(archive::ZIP) || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return workbook::read(file, dialect, findings);
    } else {
        return read_text(file, dialect, findings).map(|sheet| vec![sheet]);
    };
    findings.fact("format", format);
    Ok(vec![Sheet::of_table(&file.name, &table, Vec::new())?])
}

fn read_text(file: &Packed, dialect: &Dialect, findings: &mut Findings) -> Result<Sheet> {
    const CURE: &str =
        "graunt reads CSV and its relatives, Excel, Parquet, Arrow, and the data of R and Stata";
    let start = file.bytes.trim_ascii_start();
    let begins =
        |mark: &[u8]| start.get(..mark.len()).is_some_and(|s| s.eq_ignore_ascii_case(mark));
    if let Some((_, kind)) = UNREAD_FORMATS.iter().find(|(mark, _)| begins(mark)) {
        return Err(error!("it is {kind}").hint(CURE));
    }
    let (encoding, _) =
        graunt_base::decoding::encoding_of(&file.bytes, dialect.encoding.as_deref())?;
    if encoding.is_ascii_compatible() && file.bytes.iter().take(4096).any(|&byte| byte == 0) {
        return Err(error!("it is not text, nor any other format that is known").hint(CURE));
    }
    let text = match graunt_base::decoding::decode(&file.bytes, dialect.encoding.as_deref()) {
        Err(_) if dialect.encoding.is_none() && encoding.is_ascii_compatible() => {
            let (encoding, word) = code_page::detect(&file.bytes)?;
            findings.fact("encoding", encoding.name());
            findings.warn(format!(
                "{} is read as {}, in which it has `{word}`; `encoding` names another code page",
                file.name,
                encoding.name()
            ));
            graunt_base::decoding::decode(&file.bytes, Some(encoding.name()))?
        }
        decoded => {
            findings.fact("encoding", encoding.name());
            decoded?
        }
    };
    if let Some(sheet) = hmd::read(file, &text)? {
        findings.fact("format", "HMD text");
        return Ok(sheet);
    }
    let text = match text {
        Cow::Borrowed(text) => file.bytes.slice_ref(text.as_bytes()),
        Cow::Owned(text) => text.into(),
    };
    ensure!(i32::try_from(text.len()).is_ok(), "as UTF-8 it has more than 2 GB");
    Sheet::of_rows(&file.name, delimited::rows(text, dialect.separator, findings)?, dialect)
}

fn contained<T>(read: impl FnOnce() -> Result<T>) -> Result<T> {
    graunt_base::panics::expecting(read)
        .unwrap_or_else(|| Err(error!("it is damaged").hint("fetch or save it again")))
}

/// Whether a name is the one wanted, in any letter case, or fits it as a glob.
fn is_wanted(name: &str, wanted: &str) -> bool {
    let (name, wanted) =
        (visible(name).trim().to_lowercase(), visible(wanted).trim().to_lowercase());
    name == wanted || glob::Pattern::new(&wanted).is_ok_and(|pattern| pattern.matches(&name))
}

/// Codes as their labels, if any has one.
fn labelled<'a>(numbers: &[Option<f64>], label: impl Fn(f64) -> Option<&'a str>) -> Column {
    let known = numbers.iter().map(|number| number.filter(|number| !number.is_nan()));
    if known.clone().flatten().all(|code| label(code).is_none()) {
        return Column::float(known);
    }
    let text = |code: f64| label(code).map_or_else(|| code.to_string(), String::from);
    Column::optional_text(known.map(|code| code.map(text)))
}

fn warn_of_unread(file: &Packed, column: &str, findings: &mut Findings) {
    findings
        .warn(format!("{}: column `{column}` is of a type whose values are not read", file.name));
}
