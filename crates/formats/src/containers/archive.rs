//! gzip, bzip2, xz, zstd and zip, within a limit on what they unpack to.

use std::io::{self, Cursor, Read, Write};
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;
use graunt_base::error::{Attempt, Result};
use graunt_base::text::{quoted, some_of};
use zip::ZipArchive;

use super::{MOST_BYTES, Packed, choose_hmd_files, is_wanted};
use crate::offers::{Basis, Offering, Setting};
use crate::{Dialect, Findings};

pub(super) const ZIP: &[u8] = b"PK\x03\x04";
/// Tables pack to a tenth or so. Only a file made to exhaust memory comes near this.
const MOST_RATIO: u64 = 200;
const ALWAYS_ALLOWED: u64 = 100_000_000;
/// Of memory. The tightest usual setting needs a quarter of it.
const MOST_XZ_KILOBYTES: u32 = 1 << 18;
/// A zip file with one of these is a workbook.
const WORKBOOK_PARTS: [&str; 3] = ["xl/workbook.xml", "xl/workbook.bin", "content.xml"];

/// How many bytes one file may unpack to, and how many it has.
pub(super) struct Allowance {
    most: u64,
    used: u64,
}

impl Allowance {
    pub fn for_packed(bytes: usize) -> Allowance {
        Allowance { most: (bytes as u64 * MOST_RATIO).clamp(ALWAYS_ALLOWED, MOST_BYTES), used: 0 }
    }

    fn check(&self, more: u64) -> Result<()> {
        if self.used.saturating_add(more) <= self.most {
            return Ok(());
        }
        let limit = self.most / 1_000_000;
        Err(error!("it unpacks to more than {limit} MB, the limit for a file of its size")
            .hint("if it really holds a table, unpack it yourself"))
    }

    fn copy(&mut self, from: impl Read, to: &mut impl Write) -> Result<()> {
        let mut limited = from.take(self.most - self.used + 1);
        let copied = io::copy(&mut limited, to).or_fail("cannot unpack it")?;
        self.check(copied)?;
        self.used += copied;
        Ok(())
    }
}

/// The packing of a single file, and what it unpacks to.
fn stream(bytes: &[u8]) -> Result<Option<(&'static str, Box<dyn Read + '_>)>> {
    Ok(Some(match bytes {
        [0x1f, 0x8b, ..] => ("gzip", Box::new(MultiGzDecoder::new(bytes))),
        [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', b'Y', ..] => {
            ("bzip2", Box::new(bzip2::read::MultiBzDecoder::new(bytes)))
        }
        [0xfd, b'7', b'z', b'X', b'Z', ..] => {
            ("xz", Box::new(lzma_rust2::XzReader::new_mem_limit(bytes, true, MOST_XZ_KILOBYTES)))
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] => {
            ("zstd", Box::new(zstd::Decoder::new(bytes).or_fail("cannot unpack it")?))
        }
        _ => return Ok(None),
    }))
}

/// The files wanted from an archive, or `None` if this is no archive.
pub(super) fn unpack(
    file: &Packed,
    allowance: &mut Allowance,
    dialect: &Dialect,
    findings: &mut Findings,
) -> Result<Option<Vec<Packed>>> {
    const ATTEMPT: &str = "cannot read it as a zip file";
    if let Some((packing, stream)) = stream(&file.bytes)? {
        findings.fact("packing", packing);
        let mut bytes = Vec::new();
        allowance.copy(stream, &mut bytes)?;
        let (name, path) = (file.name.clone(), file.path.clone());
        return Ok(Some(vec![Packed { name, path, bytes: bytes.into() }]));
    }
    if !file.bytes.starts_with(ZIP) {
        return Ok(None);
    }
    let mut zip = ZipArchive::new(Cursor::new(&file.bytes[..])).or_fail(ATTEMPT)?;
    let names = zip.file_names().map(|name| name.map(String::from).or_fail(ATTEMPT));
    let names = names.collect::<Result<Vec<String>>>()?;
    let is_workbook = names.iter().any(|name| WORKBOOK_PARTS.contains(&name.as_str()));
    let chosen = if is_workbook { (0..names.len()).collect() } else { choose(&names, dialect)? };
    let mut members = Vec::new();
    for index in chosen {
        let member = zip.by_index(index).or_fail(ATTEMPT)?;
        allowance.check(member.size())?;
        if is_workbook {
            // The sizes that a zip file states need not be true.
            allowance.copy(member, &mut io::sink())?;
            continue;
        }
        let (path, mut bytes) = (names[index].clone(), Vec::new());
        allowance.copy(member, &mut bytes)?;
        findings.fact("zip members", &path);
        members.push(Packed { name: format!("{}/{path}", file.name), path, bytes: bytes.into() });
    }
    Ok((!is_workbook).then_some(members))
}

fn choose(names: &[String], dialect: &Dialect) -> Result<Vec<usize>> {
    let last_part = |index: usize| names[index].rsplit('/').next().unwrap_or_default();
    let is_file =
        |&index: &usize| !last_part(index).is_empty() && !last_part(index).starts_with('.');
    let mut files: Vec<usize> = (0..names.len()).filter(is_file).collect();
    files.sort_by_key(|&index| &names[index]);
    let listed: Vec<&String> = files.iter().map(|&index| &names[index]).collect();
    if !dialect.members.is_empty() {
        let fits = |index: usize, wanted: &String| {
            is_wanted(&names[index], wanted) || is_wanted(last_part(index), wanted)
        };
        let is_absent = |wanted: &&String| files.iter().all(|&index| !fits(index, wanted));
        if let Some(absent) = dialect.members.iter().find(is_absent) {
            return Err(error!("it holds no file `{absent}`").suggest(absent, listed));
        }
        files.retain(|&index| dialect.members.iter().any(|wanted| fits(index, wanted)));
        return Ok(files);
    }
    let from_hmd = choose_hmd_files(listed.iter().map(PathBuf::from));
    if !from_hmd.is_empty() {
        files.retain(|&index| from_hmd.iter().any(|path| path == Path::new(&names[index])));
        return Ok(files);
    }
    ensure!(!files.is_empty(), "it holds no files");
    if files.len() > 1 {
        let is_table =
            |index: &usize| !matches!(names[*index].rsplit('.').next(), Some("txt" | "md" | "pdf"));
        let likeliest = files.iter().copied().find(is_table).unwrap_or(files[0]);
        let answer = quoted(&names[likeliest]);
        let question = error!("it holds several files: {}", some_of(listed, 10))
            .hint(format!("say which, by name or glob: `member: {answer}`"));
        let others = files.iter().copied().filter(|&index| index != likeliest && is_table(&index));
        let offers = std::iter::once(likeliest).chain(others).take(4);
        let offers = offers.map(|index| Setting::of("member", &names[index]));
        return Err(question.offering_one_of(Basis::Likely, offers));
    }
    Ok(files)
}
