//! Weights that an ONNX file keeps in other files, as PyTorch writes them by default.
//!
//! Decoding into messages would lose the fields that we do not declare, so this walks protobuf's wire format, and
//! copies all but the tensors that it changes. The numbers of fields are those of `onnx.proto`.

use graunt_base::error::{Attempt, Result};
use prost::Message;
use prost::encoding::{
    DecodeContext, WireType, decode_key, decode_varint, encode_key, encode_varint, skip_field,
};

const RAW_DATA: u32 = 9;
const EXTERNAL_DATA: u32 = 13;
const DATA_LOCATION: u32 = 14;
const EXTERNAL: i32 = 1;
/// As deep as protobuf's own parsers go.
const MOST_NESTING: usize = 100;
const DAMAGED: &str = "it is not an ONNX file";

/// The messages that can hold a tensor.
#[derive(Clone, Copy, PartialEq)]
enum Holder {
    Model,
    Function,
    Graph,
    Node,
    Attribute,
    SparseTensor,
    Tensor,
}

#[derive(Message)]
struct Whereabouts {
    #[prost(message, repeated, tag = "13")]
    entries: Vec<Entry>,
    #[prost(int32, tag = "14")]
    data_location: i32,
}

#[derive(Clone, PartialEq, Message)]
struct Entry {
    #[prost(string, tag = "1")]
    key: String,
    #[prost(string, tag = "2")]
    value: String,
}

struct Field<'a> {
    number: u32,
    /// With its key.
    encoded: &'a [u8],
    /// Of a field that has a length.
    contents: Option<&'a [u8]>,
}

/// Gives the bytes of an external tensor.
type Fetch<'a, 'b> = &'a mut dyn FnMut(&Whereabouts) -> Result<&'b [u8]>;

impl Holder {
    fn inside(self, field: u32) -> Option<Holder> {
        use Holder::*;
        Some(match (self, field) {
            (Model, 7) | (Attribute, 6 | 11) => Graph,
            (Model, 25) => Function,
            (Function, 7) | (Graph, 1) => Node,
            (Function, 11) | (Node, 5) => Attribute,
            (Graph, 15) | (Attribute, 22 | 23) => SparseTensor,
            (Graph, 5) | (Attribute, 5 | 10) | (SparseTensor, 1 | 2) => Tensor,
            _ => return None,
        })
    }
}

impl Whereabouts {
    fn get(&self, key: &str) -> Option<&str> {
        self.entries.iter().find(|entry| entry.key == key).map(|entry| &*entry.value)
    }

    fn number(&self, key: &str) -> Result<Option<usize>> {
        self.get(key).map(str::parse).transpose().or_fail(format_args!("a tensor's `{key}`"))
    }
}

fn next_field<'a>(rest: &mut &'a [u8]) -> Result<Field<'a>, prost::DecodeError> {
    let (start, (number, kind)) = (*rest, decode_key(rest)?);
    let mut value = *rest;
    skip_field(kind, number, rest, DecodeContext::default())?;
    let length =
        (kind == WireType::LengthDelimited).then(|| decode_varint(&mut value)).transpose()?;
    let contents = length.map(|length| &value[..length as usize]);
    Ok(Field { number, encoded: &start[..start.len() - rest.len()], contents })
}

fn append(number: u32, contents: &[u8], message: &mut Vec<u8>) {
    encode_key(number, WireType::LengthDelimited, message);
    encode_varint(contents.len() as u64, message);
    message.extend_from_slice(contents);
}

fn rewritten(holder: Holder, mut rest: &[u8], depth: usize, fetch: Fetch) -> Result<Vec<u8>> {
    ensure!(depth < MOST_NESTING, "{DAMAGED}: its graphs are nested too deeply");
    let whereabouts = (holder == Holder::Tensor)
        .then(|| Whereabouts::decode(rest))
        .transpose()
        .or_fail(DAMAGED)?;
    let (external, mut message) =
        (whereabouts.filter(|tensor| tensor.data_location == EXTERNAL), Vec::new());
    while !rest.is_empty() {
        let Field { number, encoded, contents } = next_field(&mut rest).or_fail(DAMAGED)?;
        match holder.inside(number).zip(contents) {
            Some((inner, contents)) => {
                append(number, &rewritten(inner, contents, depth + 1, fetch)?, &mut message)
            }
            None if external.is_some()
                && [RAW_DATA, EXTERNAL_DATA, DATA_LOCATION].contains(&number) => {}
            None => message.extend_from_slice(encoded),
        }
    }
    if let Some(external) = external {
        append(RAW_DATA, fetch(&external)?, &mut message);
    }
    Ok(message)
}

/// The files that a network refers to, each once, as paths from its own folder. Damage is left for the runtime to report.
pub fn locations(onnx: &[u8]) -> Vec<String> {
    let mut locations = Vec::<String>::new();
    let _ = rewritten(Holder::Model, onnx, 0, &mut |tensor| {
        let location = tensor.get("location").unwrap_or_default().into();
        locations.extend((!locations.contains(&location)).then_some(location));
        Ok(&[])
    });
    locations
}

/// The same network in one file. `file` gives the bytes at each of its [`locations`].
pub fn inlined<'a>(onnx: &[u8], file: impl Fn(&str) -> Option<&'a [u8]>) -> Result<Vec<u8>> {
    if locations(onnx).is_empty() {
        return Ok(onnx.into());
    }
    let mut room = i32::MAX as usize - onnx.len().min(i32::MAX as usize);
    rewritten(Holder::Model, onnx, 0, &mut |tensor| {
        let location = tensor.get("location").unwrap_or_default();
        let bytes = file(location)
            .ok_or_else(|| error!("it has changed during the run, and now needs {location}"))?;
        let (offset, length) = (tensor.number("offset")?.unwrap_or(0), tensor.number("length")?);
        let weights = bytes.get(offset..).and_then(|rest| rest.get(..length.unwrap_or(rest.len())));
        let weights = weights
            .ok_or_else(|| error!("{location} is too short for the weights that it should hold"))?;
        room = room
            .checked_sub(weights.len())
            .ok_or_else(|| error!("with its weights it is larger than 2 GB"))?;
        Ok(weights)
    })
}
