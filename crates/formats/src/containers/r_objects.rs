//! R's serialisation, as `saveRDS` and `save` write it ("R Internals", section 1.8). Only vectors and
//! lists are kept; environments, calls and the like are passed over.

use std::rc::Rc;

use graunt_base::error::Result;

const MOST_DEPTH: usize = 100;
const HAS_ATTRIBUTES: i32 = 1 << 9;
const HAS_TAG: i32 = 1 << 10;
const IS_LATIN_1: i32 = 1 << 14;

pub(super) type Pairs = Vec<(Rc<str>, Object)>;

#[derive(Default)]
pub(super) struct Object {
    pub data: Data,
    pub attributes: Pairs,
}

#[derive(Default)]
pub(super) enum Data {
    #[default]
    Other,
    Symbol(Rc<str>),
    Logical(Vec<Option<f64>>),
    Numbers(Vec<Option<f64>>),
    Texts(Vec<Option<String>>),
    List(Vec<Object>),
    Pairs(Pairs),
}

struct Parser<'a> {
    rest: &'a [u8],
    /// What later items may refer to. Only symbols matter.
    known: Vec<Option<Rc<str>>>,
    /// How many more values the sequences such as `1:n` may stand for.
    allowance: usize,
}

/// `bytes` begin with the `X` of the binary format.
pub(super) fn parse(bytes: &[u8]) -> Result<Object> {
    let mut parser =
        Parser { rest: bytes, known: Vec::new(), allowance: 100_000 + 10 * bytes.len() };
    parser.take(2)?;
    let version = parser.whole()?;
    ensure!(matches!(version, 2 | 3), "it is in version {version} of R's format");
    parser.take(8)?;
    if version == 3 {
        parser.vector::<1, _>(drop)?;
    }
    parser.item(0)
}

impl<'a> Parser<'a> {
    fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        self.rest.split_off(..length).ok_or_else(|| error!("it is cut short"))
    }

    fn whole(&mut self) -> Result<i32> {
        Ok(i32::from_be_bytes(self.take(4)?.as_chunks().0[0]))
    }

    fn length(&mut self) -> Result<usize> {
        usize::try_from(self.whole()?).map_err(|_| error!("it has a vector that is too long"))
    }

    fn vector<const SIZE: usize, T>(&mut self, value: impl Fn([u8; SIZE]) -> T) -> Result<Vec<T>> {
        let length = self.length()?.saturating_mul(SIZE);
        Ok(self.take(length)?.as_chunks().0.iter().copied().map(value).collect())
    }

    fn items(&mut self, count: usize, depth: usize) -> Result<Vec<Object>> {
        (0..count).map(|_| self.item(depth)).collect()
    }

    fn text(&mut self) -> Result<Option<String>> {
        let (flags, length) = (self.whole()?, self.whole()?);
        ensure!(flags & 0xff == 9, "it is damaged");
        let Ok(length) = usize::try_from(length) else { return Ok(None) };
        let bytes = self.take(length)?;
        Ok(Some(match str::from_utf8(bytes) {
            Ok(text) if flags & IS_LATIN_1 == 0 => text.into(),
            _ => encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0.into(),
        }))
    }

    fn texts(&mut self) -> Result<Vec<Option<String>>> {
        (0..self.length()?).map(|_| self.text()).collect()
    }

    fn item(&mut self, depth: usize) -> Result<Object> {
        let flags = self.whole()?;
        self.item_with(flags, depth + 1)
    }

    fn item_with(&mut self, flags: i32, depth: usize) -> Result<Object> {
        ensure!(depth <= MOST_DEPTH, "its lists are nested more than {MOST_DEPTH} deep");
        let bare = |data| Ok(Object { data, attributes: Pairs::new() });
        let whole =
            |bytes| Some(i32::from_be_bytes(bytes)).filter(|&n| n != i32::MIN).map(f64::from);
        // Beside vectors and lists, the types are told by their names in R's source.
        let data = match flags & 0xff {
            10 => Data::Logical(self.vector(whole)?),
            13 => Data::Numbers(self.vector(whole)?),
            14 => Data::Numbers(self.vector(|bytes| Some(f64::from_be_bytes(bytes)))?),
            16 => Data::Texts(self.texts()?),
            19 | 20 => Data::List(self.length().and_then(|count| self.items(count, depth))?),
            kind if is_pair(kind) => return bare(Data::Pairs(self.pairs(flags, depth)?)),
            // SYMSXP
            1 => {
                let name: Rc<str> = self.text()?.unwrap_or_default().into();
                self.known.push(Some(name.clone()));
                return bare(Data::Symbol(name));
            }
            // REFSXP
            255 => {
                let number = match flags as u32 >> 8 {
                    0 => self.length()?,
                    number => number as usize,
                };
                let known = self.known.get(number.wrapping_sub(1));
                let known = known.ok_or_else(|| error!("it is damaged"))?;
                return bare(known.clone().map_or(Data::Other, Data::Symbol));
            }
            // ALTREP_SXP
            238 => return self.compact(depth),
            // ENVSXP
            4 => {
                self.known.push(None);
                self.whole()?;
                return self.items(4, depth).map(|_| Object::default());
            }
            // PERSISTSXP, PACKAGESXP, NAMESPACESXP
            247..=249 => {
                self.known.push(None);
                self.whole()?;
                return self.texts().map(|_| Object::default());
            }
            // NULL and the standard environments
            241 | 242 | 250..=254 => return Ok(Object::default()),
            // EXTPTRSXP, which a data.table has, and WEAKREFSXP
            kind @ (22 | 23) => {
                self.known.push(None);
                self.items(if kind == 22 { 2 } else { 0 }, depth).map(|_| Data::Other)?
            }
            // SPECIALSXP, BUILTINSXP, RAWSXP; CPLXSXP; S4SXP
            7 | 8 | 24 => self.vector::<1, _>(drop).map(|_| Data::Other)?,
            15 => self.vector::<16, _>(drop).map(|_| Data::Other)?,
            25 => Data::Other,
            21 => {
                return Err(error!("it holds compiled functions")
                    .hint("save the data frame alone: `saveRDS(frame, \"data.rds\")`"));
            }
            _ => bail!("it is damaged"),
        };
        let attributes =
            if flags & HAS_ATTRIBUTES == 0 { Pairs::new() } else { self.attributes(depth)? };
        Ok(Object { data, attributes })
    }

    fn attributes(&mut self, depth: usize) -> Result<Pairs> {
        Ok(if let Data::Pairs(pairs) = self.item(depth)?.data { pairs } else { Pairs::new() })
    }

    fn pairs(&mut self, mut flags: i32, depth: usize) -> Result<Pairs> {
        let mut pairs = Pairs::new();
        while is_pair(flags & 0xff) {
            if flags & HAS_ATTRIBUTES != 0 {
                self.item(depth)?;
            }
            let tag = if flags & HAS_TAG == 0 { Data::Other } else { self.item(depth)?.data };
            let name = if let Data::Symbol(name) = tag { name } else { "".into() };
            pairs.push((name, self.item(depth)?));
            flags = self.whole()?;
        }
        self.item_with(flags, depth + 1).map(|_| pairs)
    }

    /// A vector that R keeps as a rule, or wrapped in what it knows of its order.
    fn compact(&mut self, depth: usize) -> Result<Object> {
        let first = |object: Object| match object.data {
            Data::Pairs(pairs) => pairs.into_iter().next().unwrap_or_default().1.data,
            Data::List(items) => items.into_iter().next().unwrap_or_default().data,
            other => other,
        };
        let Data::Symbol(class) = first(self.item(depth)?) else { bail!("it is damaged") };
        let data = match (&*class, first(self.item(depth)?)) {
            ("compact_intseq" | "compact_realseq", Data::Numbers(rule)) => {
                let [Some(count), Some(start), Some(step)] = rule[..] else {
                    bail!("it is damaged")
                };
                let left = self.allowance.checked_sub(count as usize);
                self.allowance =
                    left.ok_or_else(|| error!("it has a sequence that is too long"))?;
                Data::Numbers(
                    (0..count as usize).map(|at| Some(start + step * at as f64)).collect(),
                )
            }
            ("deferred_string", Data::Numbers(numbers)) => {
                let known = numbers.into_iter().map(|number| number.filter(|n| !n.is_nan()));
                Data::Texts(known.map(|number| Some(number?.to_string())).collect())
            }
            (class, wrapped) if class.starts_with("wrap_") => wrapped,
            _ => Data::Other,
        };
        Ok(Object { data, attributes: self.attributes(depth)? })
    }
}

/// LISTSXP, CLOSXP, PROMSXP, LANGSXP and DOTSXP are all chains of a tag, a value and the rest.
fn is_pair(kind: i32) -> bool {
    matches!(kind, 2 | 3 | 5 | 6 | 17)
}
