//! Writes ONNX files. The messages are the few of `onnx.proto` that we need, by their field numbers.

use prost::Message;

const IR_VERSION: i64 = 8;
const OPSET: i64 = 17;
const FLOAT: i32 = 1;
const INT64: i32 = 7;

/// Declares protobuf messages, one line to a field.
macro_rules! messages {
    ($($visible:vis $name:ident { $($field:ident: $type:ty = ($($wire:tt)*),)* })*) => {$(
        #[derive(Clone, PartialEq, Message)]
        $visible struct $name { $(#[prost($($wire)*)] $field: $type,)* }
    )*};
}

messages! {
    Model {
        ir_version: i64 = (int64, tag = "1"),
        producer_name: String = (string, tag = "2"),
        doc_string: String = (string, tag = "6"),
        graph: Option<GraphBody> = (message, optional, tag = "7"),
        opset_import: Vec<OperatorSet> = (message, repeated, tag = "8"),
    }
    OperatorSet {
        version: i64 = (int64, tag = "2"),
    }
    GraphBody {
        node: Vec<Node> = (message, repeated, tag = "1"),
        name: String = (string, tag = "2"),
        initializer: Vec<Tensor> = (message, repeated, tag = "5"),
        input: Vec<ValueInfo> = (message, repeated, tag = "11"),
        output: Vec<ValueInfo> = (message, repeated, tag = "12"),
    }
    Node {
        input: Vec<String> = (string, repeated, tag = "1"),
        output: Vec<String> = (string, repeated, tag = "2"),
        op_type: String = (string, tag = "4"),
        attribute: Vec<Attribute> = (message, repeated, tag = "5"),
    }
    pub Attribute {
        name: String = (string, tag = "1"),
        decimal: Option<f32> = (float, optional, tag = "2"),
        number: Option<i64> = (int64, optional, tag = "3"),
        ints: Vec<i64> = (int64, repeated, packed = "false", tag = "8"),
        texts: Vec<String> = (string, repeated, tag = "9"),
        kind: i32 = (int32, tag = "20"),
    }
    Tensor {
        dims: Vec<i64> = (int64, repeated, packed = "false", tag = "1"),
        data_type: i32 = (int32, tag = "2"),
        name: String = (string, tag = "8"),
        raw_data: Vec<u8> = (bytes = "vec", tag = "9"),
    }
    ValueInfo {
        name: String = (string, tag = "1"),
        kind: Option<Type> = (message, optional, tag = "2"),
    }
    Type {
        tensor: Option<TensorType> = (message, optional, tag = "1"),
    }
    TensorType {
        element: i32 = (int32, tag = "1"),
        shape: Option<Shape> = (message, optional, tag = "2"),
    }
    Shape {
        dimensions: Vec<Dimension> = (message, repeated, tag = "1"),
    }
    Dimension {
        size: Option<i64> = (int64, optional, tag = "1"),
        symbol: Option<String> = (string, optional, tag = "2"),
    }
}

impl Attribute {
    pub fn int(name: &str, value: i64) -> Self {
        Attribute { name: name.into(), number: Some(value), kind: 2, ..Attribute::default() }
    }

    pub fn float(name: &str, value: f32) -> Self {
        Attribute { name: name.into(), decimal: Some(value), kind: 1, ..Attribute::default() }
    }

    pub fn ints(name: &str, values: &[i64]) -> Self {
        Attribute { name: name.into(), ints: values.into(), kind: 7, ..Attribute::default() }
    }

    pub fn texts(name: &str, values: &[&str]) -> Self {
        let texts = values.iter().map(|&value| value.into()).collect();
        Attribute { name: name.into(), texts, kind: 8, ..Attribute::default() }
    }
}

impl ValueInfo {
    /// A tensor of floats with any number of samples in front of `shape`.
    fn batch_of(name: &str, shape: &[usize]) -> Self {
        let samples = Dimension { size: None, symbol: Some("samples".into()) };
        let sizes = shape.iter().map(|&size| Dimension { size: Some(size as i64), symbol: None });
        let shape = Some(Shape { dimensions: [samples].into_iter().chain(sizes).collect() });
        ValueInfo {
            name: name.into(),
            kind: Some(Type { tensor: Some(TensorType { element: FLOAT, shape }) }),
        }
    }
}

/// A graph under construction: a chain in which each node reads the one before.
pub struct Graph {
    body: GraphBody,
    newest: String,
    /// The tensor that each layer so far ended in.
    layers: Vec<String>,
}

impl Graph {
    pub(super) fn new(inputs: &[(&str, Vec<usize>)]) -> Graph {
        let input = inputs.iter().map(|(name, shape)| ValueInfo::batch_of(name, shape)).collect();
        Graph {
            body: GraphBody { name: "network".into(), input, ..GraphBody::default() },
            newest: inputs[0].0.into(),
            layers: Vec::new(),
        }
    }

    pub fn input_name(&self, position: usize) -> String {
        self.body.input[position].name.clone()
    }

    pub fn layer_name(&self, layer: usize) -> String {
        self.layers[layer].clone()
    }

    pub(super) fn end_layer(&mut self) {
        self.layers.push(self.newest.clone());
    }

    /// Adds a constant and returns its name.
    pub fn floats(&mut self, shape: &[usize], values: impl IntoIterator<Item = f32>) -> String {
        self.constant(shape, FLOAT, values.into_iter().flat_map(f32::to_le_bytes).collect())
    }

    pub fn ints(&mut self, shape: &[usize], values: impl IntoIterator<Item = i64>) -> String {
        self.constant(shape, INT64, values.into_iter().flat_map(i64::to_le_bytes).collect())
    }

    fn constant(&mut self, shape: &[usize], data_type: i32, raw_data: Vec<u8>) -> String {
        let name = format!("constant{}", self.body.initializer.len());
        let dims = shape.iter().map(|&size| size as i64).collect();
        self.body.initializer.push(Tensor { dims, data_type, name: name.clone(), raw_data });
        name
    }

    /// Applies an operator to the newest tensor and `others`.
    pub fn apply(
        &mut self,
        operator: &str,
        others: &[String],
        attributes: impl IntoIterator<Item = Attribute>,
    ) {
        self.newest =
            self.node(operator, [std::slice::from_ref(&self.newest), others].concat(), attributes);
    }

    /// Adds a node off the chain, and returns the name of its result.
    pub fn node(
        &mut self,
        operator: &str,
        input: Vec<String>,
        attributes: impl IntoIterator<Item = Attribute>,
    ) -> String {
        let result = format!("{}{}", operator.to_lowercase(), self.body.node.len());
        let attribute = attributes.into_iter().collect();
        self.body.node.push(Node {
            input,
            output: vec![result.clone()],
            op_type: operator.into(),
            attribute,
        });
        result
    }

    pub(super) fn finish(mut self, output: &str, shape: &[usize], description: &str) -> Vec<u8> {
        self.body.node.last_mut().expect("a network has layers").output = vec![output.into()];
        self.body.output = vec![ValueInfo::batch_of(output, shape)];
        Model {
            ir_version: IR_VERSION,
            producer_name: "graunt".into(),
            doc_string: description.into(),
            graph: Some(self.body),
            opset_import: vec![OperatorSet { version: OPSET }],
        }
        .encode_to_vec()
    }
}
