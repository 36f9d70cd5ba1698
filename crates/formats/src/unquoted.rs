//! Text without quotes needs no parser: cutting it at separators and line ends is twice as fast.

use graunt_base::error::Result;

/// Small enough that a look at the first rows does not check a whole file.
const BLOCK: usize = 1 << 16;

/// Shows `visit` the rows from the byte `start` on, each with its first byte, a block of whole lines at a time. Returns where a real
/// parser must go on, unless `visit` returned false.
pub(super) fn scan(
    text: &[u8],
    start: u32,
    separator: u8,
    mut visit: impl FnMut(u32, &[&str]) -> Result<bool>,
) -> Result<Option<u32>> {
    let (mut start, mut fields) = (start as usize, Vec::new());
    while let Some(block) = text.get(start..).and_then(plain_lines) {
        let (mut line, mut field) = (0, 0);
        for (number, bytes) in block.as_bytes().chunks(8).enumerate() {
            let mut ends = ends_in(bytes, separator);
            while ends != 0 {
                let end = 8 * number + ends.trailing_zeros() as usize / 8;
                ends &= ends - 1;
                fields.push(&block[field..end]);
                field = end + 1;
                if block.as_bytes()[end] == separator {
                    continue;
                }
                if end > line && !visit((start + line) as u32, &fields)? {
                    return Ok(None);
                }
                fields.clear();
                line = field;
            }
        }
        start += block.len();
    }
    Ok(Some(start as u32))
}

/// The whole lines of the next block, if it has some and they need no parser.
fn plain_lines(text: &[u8]) -> Option<&str> {
    let block = &text[..text.len().min(BLOCK)];
    let lines = &block[..=block.iter().rposition(|byte| matches!(byte, b'\r' | b'\n'))?];
    str::from_utf8(lines).ok().filter(|_| !lines.contains(&b'"'))
}

/// A bit in each of up to 8 bytes that ends a field.
#[inline(always)]
fn ends_in(bytes: &[u8], separator: u8) -> u64 {
    const LOW: u64 = u64::from_le_bytes([0x7f; 8]);
    let padded = || std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(0));
    let word = u64::from_le_bytes(bytes.try_into().unwrap_or_else(|_| padded()));
    let equal = |byte: u8| {
        let difference = word ^ u64::from_le_bytes([byte; 8]);
        !(((difference & LOW) + LOW) | difference | LOW)
    };
    equal(separator) | equal(b'\n') | equal(b'\r')
}
