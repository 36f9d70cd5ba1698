//! The crate `dta` sets aside as much memory as an entry claims, which in a damaged file may be gigabytes.
//! So the lengths of a section's entries are held against the file first.

use graunt_base::error::Result;

pub(super) struct Lengths {
    /// From 117 on, sections and entries stand between tags.
    version: u8,
    is_big_endian: bool,
}

impl Lengths {
    /// `file` has a sound header.
    pub fn of(file: &[u8], is_big_endian: bool) -> Lengths {
        let written = || {
            str::from_utf8(file.strip_prefix(b"<stata_dta><header><release>")?.get(..3)?)
                .ok()?
                .parse()
                .ok()
        };
        Lengths { version: written().unwrap_or(file[0]), is_big_endian }
    }

    /// `rest` follows the variables' descriptions. Before version 110, a length has only two bytes.
    pub fn check_notes(&self, rest: &[u8]) -> Result<()> {
        self.check(rest, &["<characteristics>", "</ch>"], |rest| match self.version {
            117.. => rest.starts_with(b"<ch>").then_some((4, 8)),
            110.. => (rest.first() > Some(&0)).then_some((1, 5)),
            _ => None,
        })
    }

    /// `rest` follows the rows: long texts, and then value labels.
    pub fn check_labels(&self, rest: &[u8]) -> Result<()> {
        let tags = ["</data>", "<strls>", "</strls>", "<value_labels>", "</lbl>"];
        self.check(rest, &tags, |rest| match (self.version, rest.starts_with(b"GSO")) {
            (117, true) => Some((12, 16)),
            (118.., true) => Some((16, 20)),
            (117, _) => rest.starts_with(b"<lbl>").then_some((5, 45)),
            (118.., _) => rest.starts_with(b"<lbl>").then_some((5, 141)),
            (108, _) => Some((0, 16)),
            (109.., _) => Some((0, 40)),
            _ => None,
        })
    }

    /// `entry` says where the next entry has its length and where its contents begin, if there is one.
    fn check(
        &self,
        mut rest: &[u8],
        tags: &[&str],
        entry: impl Fn(&[u8]) -> Option<(usize, usize)>,
    ) -> Result<()> {
        loop {
            for tag in tags {
                rest = rest.strip_prefix(tag.as_bytes()).unwrap_or(rest);
            }
            let found =
                entry(rest).and_then(|(at, start)| Some((*rest.get(at..)?.first_chunk()?, start)));
            let Some((bytes, start)) = found else { return Ok(()) };
            let length = if self.is_big_endian {
                u32::from_be_bytes(bytes)
            } else {
                u32::from_le_bytes(bytes)
            };
            ensure!(
                rest.split_off(..start + length as usize).is_some(),
                "it is damaged or cut short"
            );
        }
    }
}
